tasks:
  mrf: {study: benchmarks.studies.mrf.cutouts.Cutouts, folder: grabcut}
