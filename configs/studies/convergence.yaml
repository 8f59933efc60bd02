study: lef._evaluation.studies.convergence.Convergence
count: 1
tasks:
  mrf: {sizes: [1e4, 1e5, 1e6]}
  auction: {sizes: [500, 1500, 4000]}
