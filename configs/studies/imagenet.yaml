# The paper's ImageNet table, at the paper's ℓ0.
tasks:
  attack:
    study: benchmarks.studies.attack.rivals.Photographs
    folder: imagenet
    victim: timm/resnet18.a1_in1k
    count: 10
    targets: 2
    k: 5300
