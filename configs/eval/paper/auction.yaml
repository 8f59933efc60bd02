# The paper's tables 1 and 2. SCIP may take its hour on each of 80 auctions: lower time_limit.
tasks:
  auction:
    sizes: [500, 1000, 1500, 4000, 1e4, 5e4, 1e5, 2e5]
    count: 20
    large_count: null
    network_limit: null
    solvers: [SCIP]
    time_limit: 3600
    arms: false
