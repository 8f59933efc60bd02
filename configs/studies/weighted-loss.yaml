# Trains both policies first, unless given: --checkpoints "{weighted: A.ckpt, unweighted: B.ckpt}"
study: lef._evaluation.studies.policies.WeightedLoss
networks: [attention, compact]
count: 5
training: {data.solves: 0, model.depth: 0}  # both are tested at one δ, so neither needs calibrating
tasks:
  auction: {sizes: [500, 1500]}
