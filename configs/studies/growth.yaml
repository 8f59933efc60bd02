study: lef._evaluation.studies.growth.Growth
count: 3
tasks:
  mrf: {sizes: [1e4, 1e5, 1e6, 1e7]}
  auction: {sizes: [500, 1500, 4000, 1e4]}
