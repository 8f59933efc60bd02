tasks:
  general: {study: lef._tasks.general.hard.PrimalGaps, folder: hard}
