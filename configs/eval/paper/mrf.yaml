# The paper's table 3. On a CPU its networks take days at these sizes: lower network_limit.
tasks:
  mrf:
    sizes: [1e4, 5e4, 1e5, 5e5, 1e6, 5e6, 1e7, 5e7]
    count: 20
    network_limit: null
    relaxation_limit: 5e6
