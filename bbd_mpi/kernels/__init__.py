"""The inner loops, compiled with Numba. A kernel reads and writes arrays, and never allocates.

Kernels know nothing of areas, projections or ranks: `engine` binds them to a model's arrays.

- A cycle: `delivery` sends activity along synapses, `rules` changes weights, and `rate_units` and
  `phase_units`, with `phase_draw`, compute the new activities. `halo` packs these for other
  ranks, and `bounds` checks them. `history` delays activity, and `winners` silences all but the
  most active units.
- Users' own units and rules: `equations` compiles them, with the operations of `vector_math`.
- Building a brain: `wiring` draws the synapses, and `csr` stores them by source.
- Tools: `jit` and `cache` compile kernels and keep them on disk, `random` gives random numbers,
  and `simd` and `tanh` work on several numbers at once.
- Running them: `chain` calls several in machine code, `team` shares chains among threads, and
  `atomics` lets threads and processes wait for each other.
- For the toolkit: `filters` and `simd_pixels` filter pictures, and `measures` serves the probes.

Equations are numbered as in the papers: Darwin VII is Krichmar and Edelman (2002), Darwin VIII and
Darwin IX are two papers of Seth et al. (2004), and the Segway is McKinstry et al. (2008). As in
those, s is a unit's activity, p its phase, and c a synapse's weight.
"""
