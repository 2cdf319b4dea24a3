: One release site whose vesicle fuses through an allosteric calcium sensor. Each fusion is sent
: on as an event.
: Source: Chamberland et al. 2018, doi:10.1073/pnas.1720659115, Figure 4C and Methods, after Lou,
: Scheuss & Schneggenburger 2005; rat mossy fibre, 32 degC.
: Differs from the source: no fixed 1 us step. Assumed: a new vesicle has no calcium bound.
:   With i ions bound:   i -> i + 1 at (5 - i) on Ca(t),   i -> i - 1 at i off cooperativity^(i - 1),
:                        fusion at fusion fusion_factor^i
:   After fusion the site waits refractory_ms, and then refills at refill_per_ms.
:
: Method. Calcium is a table that `samples` points to: sample_count times, and then the integral
: of calcium up to each. The site draws the exact time of each transition from that integral, so
: the result does not depend on NEURON's time step. Past the table, the last calcium level holds.
: With threads the site runs lead_ms early, and an event before time 0 starts it.

NEURON {
    ARTIFICIAL_CELL HippsynSensorSite
    THREADSAFE
    RANGE on_per_micromolar_ms, off_per_ms, cooperativity, fusion_factor, fusion_per_ms
    RANGE refill_per_ms, refractory_ms, lifetime_ms, start_micromolar, sample_count, lead_ms
    BBCOREPOINTER samples
    RANDOM rng
}

UNITS {
    (uM) = (micro/liter)
}

: The model's defaults are set from Python. Without a table the site is silent.
PARAMETER {
    on_per_micromolar_ms = 0.1   (/uM-ms)
    off_per_ms           = 4     (/ms)
    cooperativity        = 0.5   (1)
    fusion_factor        = 31.3  (1)
    fusion_per_ms        = 2e-7  (/ms)
    refill_per_ms        = 0.02  (/ms)
    refractory_ms        = 1     (ms)
    lifetime_ms          = 1e300 (ms)   : a site that potentiation has added stops then
    start_micromolar     = 0     (uM)   : the first vesicle is in equilibrium with this
    sample_count         = 0     (1)
    lead_ms              = 0     (ms)
}

ASSIGNED {
    samples
    ions (1)        : bound to the sensor; -1 once the vesicle has fused
    ahead (ms)      : the time to which the site has been followed, which is never behind t
    calcium (uM)    : at that time
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
    random_setseq(rng, 0)
    ahead = t
    if (sample_count > 1) {
        draw_equilibrium()
        if (lead_ms == 0) {
            net_send(0, 1)
        }
    }
}

NET_RECEIVE(unused, probability, released) {
    LOCAL now
    now = t + lead_ms
    if ((flag == 1 || (t < 0 && sample_count > 1)) && ahead < lifetime_ms) {
        if (ions < 0) {
            net_event(t)
            if (refill_per_ms > 0) {
                ions = 0
                ahead = now + refractory_ms + random_negexp(rng) / refill_per_ms
                net_send(fabs((ahead - now) / (1 (ms))) * 1 (ms), 1)
            }
        } else {
            : Stop now and then, because a vesicle at rest may wait for an hour.
            while (ions >= 0 && ahead < now + 20 (ms)) {
                jump()
            }
            net_send(fabs((ahead - now) / (1 (ms))) * 1 (ms), 1)  : rounding can leave now just past ahead
        }
    }
}

: NEURON calls bbcore_write as it hands the model to CoreNEURON, which cannot reach the table.
VERBATIM
static void bbcore_write(double*, int*, int*, int*, _threadargsproto_) {
    hoc_execerror("calcium_sensor cannot run under CoreNEURON.",
                  "Switch that off, or use a release model that spikes trigger.");
}
static void bbcore_read(double*, int*, int*, int*, _threadargsproto_) {}
ENDVERBATIM

FUNCTION sample(index) {
    VERBATIM
    #ifndef CORENEURON_BUILD
    _lsample = (&samples)[(int) _lindex];
    #endif
    ENDVERBATIM
}

FUNCTION time_at(index) (ms) {
    time_at = sample(index) * 1 (ms)
}

FUNCTION dose_at(index) (uM-ms) {
    dose_at = sample(sample_count + index) * 1 (uM-ms)
}

FUNCTION calcium_after(index) (uM) {
    calcium_after = (dose_at(index + 1) - dose_at(index)) / (time_at(index + 1) - time_at(index))
}

FUNCTION unbinding(bound) (/ms) {
    unbinding = bound * off_per_ms * cooperativity^(bound - 1)
}

: The last interval that starts with (steady time + binding dose) at or below the goal.
FUNCTION interval_of(goal, steady (/ms), binding (/uM-ms)) {
    LOCAL low, high, middle
    low = 0
    high = sample_count - 1
    while (high - low > 1) {
        middle = floor((low + high) / 2)
        if (steady * time_at(middle) + binding * dose_at(middle) <= goal) {
            low = middle
        } else {
            high = middle
        }
    }
    interval_of = low
}

PROCEDURE jump() {
    LOCAL binding, leaving, steady, index, dose, goal, next, choice
    binding = (5 - ions) * on_per_micromolar_ms
    leaving = unbinding(ions)
    steady = leaving + fusion_per_ms * fusion_factor^ions

    index = interval_of(ahead / (1 (ms)), 1 (/ms), 0 (/uM-ms))
    dose = dose_at(index) + calcium_after(index) * (ahead - time_at(index))
    goal = steady * ahead + binding * dose + random_negexp(rng)
    index = interval_of(goal, steady, binding)
    calcium = calcium_after(index)
    goal = goal - steady * time_at(index) - binding * dose_at(index)
    next = time_at(index) + goal / (steady + binding * calcium)
    if (next > ahead) {
        ahead = next
    }

    choice = random_uniform(rng) * (steady + binding * calcium)
    if (choice < binding * calcium) {
        ions = ions + 1
    } else if (choice < binding * calcium + leaving) {
        ions = ions - 1
    } else {
        ions = -1
    }
}

PROCEDURE draw_equilibrium() {
    LOCAL odds, total
    odds = 1
    total = 1
    ions = 0
    : Each state in turn takes over with its share of the odds so far.
    FROM bound = 1 TO 5 {
        odds = odds * (6 - bound) * on_per_micromolar_ms * start_micromolar / unbinding(bound)
        total = total + odds
        if (random_uniform(rng) * total < odds) {
            ions = bound
        }
    }
}
