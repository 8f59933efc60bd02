tasks:
  mrf:
    study: lef._evaluation.studies.transfer.Transfer
    problems: lef._evaluation.samples.photographs
    sizes: [100000]
    count: 5
    network_limit: 10000
    policies: null
    fine_tune: []
    training: {trainer.max_epochs: 1, data.val: 20, data.solves: 20}
  auction:
    study: lef._evaluation.studies.transfer.Transfer
    problems: lef._evaluation.samples.auctions
    sizes: [1500]
    count: 5
    network_limit: 500
    policies: null
    fine_tune: [mrf]
    training: {trainer.max_epochs: 1, data.val: 20, data.solves: 20}
  attack:
    study: lef._evaluation.studies.attack_transfer.AttackTransfer
    count: 5
    targets: 3
    k: 300
    victim: cifar10
    victim_weights: null
    pace: 10
    loops: 1
    weight: 2.0
    network_limit: 10000
    policies: null
    fine_tune: []
    training: {trainer.max_epochs: 1, data.val: 20, data.solves: 20}
