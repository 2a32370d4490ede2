"""scikit-covtest's versions of the tests, for the tables that run them beside covhyp's."""

from functools import cache, partial


@cache
def functions():
    """Its functions, by the names in the tables; none if it is not installed."""
    try:
        from covtest.methods import hypothesis_identity as identity
        from covtest.methods import hypothesis_spherical as spherical
        from covtest.methods import hypothesis_two_sample as two_sample
    except ImportError:
        return {}
    return {
        "max": two_sample.cai_2013_two_sample,
        "multiplier": two_sample.chang2016,
        "Box, chi-square": two_sample.boxm_test,
        "Box, F": partial(two_sample.boxm_test, type="F"),
        "Schott": two_sample.schott2007,
        "Srivastava-Yanagihara": two_sample.srivastava_yanagihara_two_sample,
        "Bartlett": spherical.bartlett_sphericity_test,
        "Mauchly": spherical.muirhead_sphericity_lrt,
        "sphericity": partial(spherical.czz_sphericity_test, center=True),
        "identity": identity.chen_2010_identity,
        "Ledoit-Wolf": identity.ledoit_wolf_identity,
    }


def pvalue(name, *samples):
    """Its p-value, or None where it has no such test or is not installed."""
    return functions()[name](*samples)["p_value"] if name in functions() else None
