tasks:
  attack: {study: lef._tasks.attack.rivals.LeastK, folder: cifar10, count: 100}
