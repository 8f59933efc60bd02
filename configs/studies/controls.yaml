study: lef._evaluation.studies.controls.Controls
count: 5
schedules: [fast]  # the published schedule is slower for every method, and takes minutes to sweep
tasks:
  mrf: {sizes: [2e5]}
  auction: {sizes: [500, 1500, 4000]}
