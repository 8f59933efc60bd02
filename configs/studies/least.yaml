tasks:
  attack: {study: benchmarks.studies.attack.rivals.LeastK, folder: cifar10, count: 100}
