study: lef._evaluation.studies.worth.Worth
count: 5
tasks:
  mrf: {sizes: [2e5]}
  auction: {sizes: [500, 1500, 4000]}
