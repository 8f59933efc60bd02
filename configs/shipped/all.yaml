# all.ckpt: python train.py --task all --config shipped/all --data DATA
trainer: {max_epochs: 20}
data:
  init_args:
    steps: 600
    batch_size: 128
    solves: 2
    parts:
      mrf: {fast: 0.2, published: 0.05, network_windows: 300, solves: 0, weight: 0.6, val: 6}
      attack: {solves: 0, weight: 0.5}
      auction:
        {train: 30, val: 10, solves: 0, neighbour_instances: 300, network_windows: 300, weight: 3}
      general:
        families: [vertex-cover, set-cover, sparse-qubo]
        train: 200
        val: 4
        fast: 0.03
        published: 0.01
        solves: 0
        label_seconds: 0.3
        weight: 4
      general/others:
        families:
          [independent-set, equal-cover, max-cut, qubo, sparse-covering, covering, partitioning, knapsack]
        train: 40
        val: 2
        fast: 0.15
        published: 0.05
        solves: 0
        label_seconds: 0.5
        weight: 2.5
      general/mixed:
        families: [facility-location, network-design, unit-commitment]
        train: 16
        val: 2
        fast: 0.2
        published: 0
        solves: 0
        neighbour_variables: 2500
        label_seconds: 2.5
        weight: 1
