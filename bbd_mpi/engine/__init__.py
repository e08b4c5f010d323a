"""One rank's units and synapses, and their step from one cycle to the next.

Nothing here knows of MPI or of any device. Start with `brain`, which uses the rest:

- `state`: every unit's activity and phase.
- `bands`: the rows of areas that a rank computes, and the sectors that it divides them into.
- `geometry`: where arbors reach. `wiring`: drawing their synapses from the seed.
- `bundles`: which are stored together, and how. `synapses`: the tables that hold them.
- `plastic`: reading and writing the weights that learn. `saving`: a checkpoint's arrays.
- `units` and `rules`: which kernels compute each kind of unit and each learning rule.
- `equations`: the same for users' own units and rules, whose `loops` are made from their text.
- `delays`: past activity. `overrides`: clamps, and k-winners-take-all.
- `weight_maps`: small pictures of the plastic weights, for the live view.

`state`, `bands`, `bundles` and `geometry` do not import Numba, so that planning stays quick.
"""
