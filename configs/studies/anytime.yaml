study: lef._evaluation.studies.anytime.Anytime
tasks:
  general: {}
  auction: {sizes: null, count: 3}
