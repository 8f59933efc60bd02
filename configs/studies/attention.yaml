study: lef._evaluation.studies.policies.Attention
networks: [mlp, attention, compact]
count: 5
training: {data.solves: 0, model.depth: 0}  # with --seeds
network_limit: null
tasks:
  mrf: {sizes: [1e4]}
  auction: {sizes: [500]}
