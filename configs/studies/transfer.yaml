# Every shipped policy on every task. `--fine_tune "[]"` leaves out the training.
count: 5
training: {trainer.max_epochs: 1, data.val: 20, data.solves: 20, data.neighbour_instances: 16}
study: lef._evaluation.studies.transfer.Transfer
tasks:
  mrf: {sizes: [1e5]}
  auction: {sizes: [1500], fine_tune: [mrf]}
  attack: {study: lef._tasks.attack.tables.AttackTransfer}
