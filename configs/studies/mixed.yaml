tasks:
  general: {study: lef._tasks.general.mixed.BesideHighs, count: 3}
