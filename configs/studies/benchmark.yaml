# The README's figures: the default solve beside other people's solvers.
tasks:
  mrf: {study: lef._tasks.mrf.benchmark.Benchmark}
  auction: {study: lef._tasks.auction.benchmark.Benchmark}
  attack: {study: lef._tasks.attack.benchmark.Benchmark}
  general: {study: lef._tasks.general.benchmark.Benchmark, folder: instances}
