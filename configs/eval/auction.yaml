study: lef._evaluation.auction.Auctions
problems: lef._evaluation.samples.auctions
sizes: null  # every size under --data; without it, 500, 1,500 and 10,000 bids
count: 2
large_count: 1
network_limit: 500
solvers: [SCIP, HiGHS, CP-SAT]
time_limit: 1
