tasks:
  mrf: {study: benchmarks.studies.mrf.labels.Labels}
