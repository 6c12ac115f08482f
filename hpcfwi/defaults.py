"""The inversion's tuned constants, each with its source, its reason or the case that needs it.

The cases are the examples, and the parts of scripts/benchmarks/real_rock.py: `given`, the `qsi`,
`volve` and `marmousi` earths of its seeds below 110, the gas fields of `exact-rock`, the `window`,
and the `lines`. The presets of `effort` and the verdict's limits stand beside their own code.
"""

# The noise model, and the weights of the data.

#: The relative error of modelling: an inversion's mesh errs by 0.5 to 4 %. Data that are fitted far
#: better hold no noise, and get sharp edges, which the quickstart and the toys need.
MODEL_ERROR = 0.025
#: The share of a record's windows that hold noise alone. Those ahead of the first arrivals do.
QUIET_SHARE = 0.1
#: A usable frequency has this share of the peak amplitude, and this ratio of signal to noise in
#: power. Without the second, the bands of `given` begin where there are no waves.
USABLE_AMPLITUDE, USABLE_SIGNAL = 0.1, 3
#: The periods of each trace that the first fits keep. Without them `qsi` skips cycles.
FIRST_PERIODS = 1, 3
#: The traces over which a residual's autocorrelation is summed, and the least likeness of waves by
#: which it can be told from noise. Without the second, a sparse spread's waves count as noise.
COHERENCE_LAGS, LEAST_LIKENESS = 8, 0.3
#: The most of a survey's shots that share one error. With all, a survey of a few shots is held
#: back; with none, errors of modelling become false gas in `qsi`.
SHARING_SHOTS = 0.25
#: The fewest cells in an S wavelength. A grid can hold nothing that shorter waves would add.
CELLS_PER_WAVELENGTH = 3
#: A robust loss distrusts residuals beyond so many medians, which 6 % of Gaussian noise passes.
OUTLIER_THRESHOLD = 2.0
#: Of the observed amplitude. The phase of a far smaller prediction means little.
PHASE_FLOOR = 0.1
#: The pull of a receiver's gain towards 1, in usual receivers. A weak one would else run away.
RECEIVER_PULL = 0.1
#: A wild trace has so many times the residual of its neighbours. Gaussian noise has that in
#: one datum of 65,000.
WILD = 4
#: The fewest traces that must share a source or a gain before it is fitted unasked.
SHARING_TRACES = 8
#: The relative size of waves below which no physics is sought, which a mesh's error may reach. The
#: share of the unexplained waves that added physics must explain. And the highest frequency that is
#: tested, over that of the last band. Earths of real rock reach a share of 0.26, and those of
#: scripts/benchmarks/verdicts.py that lack physics have over 0.5.
LEAST_PHYSICS, PHYSICS_GAIN, TESTED_BAND = 0.01, 0.35, 0.72
#: The share of a receiver's picks that have one error, which would else count once for each.
SHARED_PICKS = 0.75

# The prior.

#: Of the logarithms of speeds and density, about a smooth model; from the `window`. Density follows
#: vp with Gardner's exponent of 0.25, and follows vs only through vp.
SPREADS = {"vp": 0.12, "vs": 0.12, "density": 0.04}
CORRELATIONS = {"vp-vs": 0.8, "vp-density": 0.75, "vs-density": 0.6}
#: What takes energy from one wave takes it from the other, and layering raises both of Thomsen's.
CORRELATIONS_OF_EXTRAS = {"qp-qs": 0.7, "epsilon-delta": 0.5}
#: Of a rock's departures, where no well tells them. The first three are about those of the QSI and
#: Volve logs. The last spans the saturations from 0 to 0.9 within two deviations.
SPREADS_OF_DEPARTURES = {
    "modulus_departure": 0.2,
    "shear_departure": 0.3,
    "density_departure": 0.01,
    "gas_departure": 0.5,
}
#: Without wells, the lengths across and along the beds in S wavelengths. Waves resolve
#: about half of one across the beds.
ACROSS, ALONG = 0.45, 4.0
#: With wells, a bed's length over its thickness, which one well cannot show; from `given`.
ASPECT = 30
#: The height in S wavelengths over which a dip is estimated. A lower window follows the noise.
DIP_HEIGHT = 0.7
#: In spreads, the deviation of an unchanged fluid in real rock, and in rock that obeys its model.
#: With 1/3 the density of `given` is biased by 1 %; with 0.1, E of saturation in `marmousi2-vrh`
#: rises by 0.15.
FLUID_CORES = 0.1, 1 / 3
#: That of a changed fluid, over its change. With 1, less of the second trap of `given` is found.
FLUID_GROWTH = 1.43
#: Of the variance that the data show over the prior's: a ratio above the first changes nothing, and
#: none is taken below the second. Without it, E of a few lenses in a plain earth rises by 0.17.
NARROWING = 0.5, 0.01
#: The strongest correlation that a few beds can prove. Two facies alone would give 1.
STRONGEST_CORRELATION = 0.95
#: The least spread over the logs' own, for a start that already follows them at the well.
LEAST_SPREAD = 0.5
#: Of the total variation of clean data: its rounding times the cells in a wavelength, and its share
#: of the misfit; from the toys and `layers-han`.
TV_ROUNDING, TV_SHARE = 0.12, 0.6
#: Its weight on the size of a change, per wavelength, and the part of that which rock gets beside
#: fluid. Both act on data that are not fitted to the solver's own relative error. Without that
#: rule, E of the saturation of `marmousi2-han` nearly doubles.
TV_SMALLNESS, TV_ROCK_SMALLNESS, SOLVER_ERROR = 3, 0.1, 0.005
#: In spreads, the smear of gas in a start of which half is kept. Waves do not see a fainter one.
FAINT_SMEAR = 0.6

# A step, and the error bars.

#: The least that one step may leave of a modulus, so that one soft cell holds up no others.
SOFTENING = 0.3
#: The preconditioner's probes, and the wavelengths over which they are smoothed. They set its
#: cost and its noise, and not the solution.
PROBES, PROBE_SMOOTHING = 6, 0.25
#: Its shift of the diagonal, and the steps between its windows along z and x in wavelengths. With
#: larger windows, surface waves leave the depths of a survey on land unsolved.
DIAGONAL_SHIFT, WINDOW_STEPS = 0.001, (0.5, 2.0)
#: The share of a first step's gain that layers forgo, so that the step stays nearly linear.
FORGONE_GAIN = 0.2
#: The shots in the Hessian of a quick inversion. With fewer, its steps overshoot.
HESSIAN_SHOTS = 40
#: The widths along z and x, in wavelengths, of the mean that stands in for many draws of the error.
#: They are about the prior's lengths, over which a deviation changes little.
ERROR_WIDTHS = 0.8, 4.0

# The rock of the wells.

#: The water saturations under which rock holds some gas, and rich gas. They are definitions.
SOME_GAS, RICH_GAS = 0.95, 0.7
#: The clay of rock without its log, and the driest layers of a fluid law. The first is never
#: reported as read, and the density corrects the second.
USUAL_CLAY, USUAL_SATURATION = 0.3, 0.3
#: The relative scatter of vp, vs and density about a model, and the independent samples that a well
#: is worth; from the QSI and Volve logs.
LOG_SCATTER, INDEPENDENT_SAMPLES = (0.05, 0.08, 0.015), 200
#: The least by which gas lowers ln vp at the same vs. A wet sand lies up to 0.08 below the shales.
GAS_SLOWING = 0.1
#: A start's resolution over the model's depth, as for a tomogram. The logs are smoothed to match,
#: and a slower drift of the speeds is no evidence of the rock.
START_RESOLUTION = 0.1
#: How thinly bedded the rock beyond the logs is, over that in them. With 1 the beds of `given` come
#: out a quarter of a cell too high; with no anisotropy at all, those of `qsi` half a cell too deep.
UNLOGGED_BEDS = 0.4

# Reading the rock.

#: The width of each sample's Gaussian over the logs' spread: Silverman's rule for a hundred samples
#: gives 0.5. From 0.25 to 0.5, W changes by under 0.03.
KERNEL_WIDTH = 0.35
#: Of Student's t for the inversion's errors. With 4 the overlap of `given` falls by 0.02.
DEGREES_OF_FREEDOM = 8
#: How much a bed's thickness varies, and the chance of leaving the well's sequence in a cell. If
#: that is 0.9, W of the clay of `given` rises by 0.13.
BED_STRETCH, BED_JUMP = 0.4, 0.1
#: The typical thickness of a pool or of a foreign bed, in cells: about what the waves resolve.
BED_CELLS = 3.3
#: The chance that a pool begins in a cell of sand, and that beside another. From a third of these
#: to the whole, W changes by under 0.04.
POOL_CHANCE, POOL_CHANCE_BESIDE = 0.003, 0.3
#: The weight of a trap's shape beside the waves' own gas, which lacks the rims of the pools of
#: `qsi`; with 1, the overlap of `given` falls by 0.04. And the least of a trap that the waves must
#: show: the gas of `marmousi` is a lens in a far larger sand.
TRAP_TRUST, LEAST_OF_TRAP = 0.6, 0.3
#: The prior share of rock that no well has met, at the logged depths and beyond them; and its
#: spread over the logs'. Without it, the mud of `given` is read as gas.
UNSEEN_SHARE, UNSEEN_SPREAD = (0.06, 0.75), 3.0
#: How much of a well's trend in depth is compaction, and not the order of its beds. With all of it,
#: W of the clay of `given` rises by 0.3; with none, that of the porosity of `qsi` by 0.05.
COMPACTION_SHARE = 0.5
#: The length over which a well's gas is carried along its bed, over that of the rock. With 1, gas
#: runs far beyond the pool of `marmousi`.
POOL_LENGTH = 0.2
