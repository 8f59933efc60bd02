tasks:
  mrf: {study: lef._tasks.mrf.labels.Labels}
