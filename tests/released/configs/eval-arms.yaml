tasks:
  mrf:
    study: lef._evaluation.studies.worth.Worth
    problems: lef._evaluation.samples.photographs
    sizes: [200000]
    count: 5
    network_limit: 10000
    schedules: [fast]
  auction:
    study: lef._evaluation.studies.worth.Worth
    problems: lef._evaluation.samples.auctions
    sizes: [500, 1500, 4000]
    count: 5
    network_limit: 500
    schedules: [fast]
