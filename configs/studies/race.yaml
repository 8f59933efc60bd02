study: lef._evaluation.studies.race.Race
tasks:
  general: {}
  auction: {sizes: null, count: 3}
