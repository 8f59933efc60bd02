study: lef._evaluation.studies.threshold.Threshold
deltas: [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
count: 5
tasks:
  mrf: {sizes: [1e5]}
  auction: {sizes: [1500, 4000]}
