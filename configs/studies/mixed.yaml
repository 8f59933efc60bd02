tasks:
  general: {study: benchmarks.studies.general.mixed.BesideHighs, count: 3}
