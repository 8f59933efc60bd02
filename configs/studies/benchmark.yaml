# The README's figures: the default solve beside other people's solvers.
tasks:
  mrf: {study: benchmarks.studies.mrf.benchmark.Benchmark}
  auction: {study: benchmarks.studies.auction.benchmark.Benchmark}
  attack: {study: benchmarks.studies.attack.benchmark.Benchmark}
  general: {study: benchmarks.studies.general.benchmark.Benchmark, folder: instances}
