tasks:
  general: {study: benchmarks.studies.general.hard.PrimalGaps, folder: hard}
