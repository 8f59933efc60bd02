study: lef._evaluation.auction.Auctions
problems: lef._evaluation.samples.auctions
sizes: null  # every size under --data; without it, the paper's six from 500 to 50,000 bids
count: 3
network_limit: 1500
solvers: [SCIP, HiGHS, CP-SAT]
time_limit: 1
