study: lef._evaluation.attack.Attack
folder: cifar10
count: 2  # images
targets: 3
k: 300
# The published schedule takes minutes a pair. This is one loop at a λ₁ that mostly succeeds.
pace: 10
loops: 1
weight: 2.0
network_limit: 1e4
