# The paper's CIFAR-10 tables: give it CIFAR-10 with --data. On a CPU it takes weeks: lower count.
# For its ImageNet rows add --victim inception_v3 --count 100 and a larger --k.
tasks:
  attack:
    count: 1000
    targets: 9
    pace: 1
    loops: null
    weight: null
    network_limit: null
