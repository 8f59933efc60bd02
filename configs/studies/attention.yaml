study: lef._evaluation.studies.policies.Attention
networks: [mlp, attention, compact]
count: 5
network_limit: null
tasks:
  mrf: {sizes: [1e4]}
  auction: {sizes: [500]}
