tasks:
  mrf: {study: lef._tasks.mrf.cutouts.Cutouts, folder: grabcut}
