study: lef._evaluation.studies.flips.Flips
count: 5
tasks:
  mrf: {sizes: [1e4], bin_width: 1}
  auction: {sizes: [500]}
