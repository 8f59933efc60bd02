tasks:
  attack: {study: lef._evaluation.attack.Attack, count: 2, targets: 3, k: 300, victim: cifar10,
    victim_weights: null, pace: 10, loops: 1, weight: 2.0, network_limit: 10000}
  auction:
    study: lef._evaluation.auction.Auctions
    problems: lef._evaluation.samples.auctions
    sizes: null
    count: 2
    network_limit: 500
    solvers: [SCIP, HiGHS, CP-SAT]
    time_limit: 1.0
    large_count: 1
    arms: true
  mrf:
    study: lef._evaluation.mrf.Segmentation
    problems: lef._evaluation.samples.photographs
    sizes: [10000, 100000, 1000000]
    count: 4
    network_limit: 10000
    relaxation_limit: 100000
