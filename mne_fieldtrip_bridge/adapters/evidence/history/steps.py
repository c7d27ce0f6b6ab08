"""FieldTrip's functions, and how to know one by the options that it leaves in a cfg."""

import re
from collections.abc import Mapping
from typing import Any

SPECTRAL_METHODS = (
    "mtmfft",
    "mtmconvol",
    "wavelet",
    "tfr",
    "hilbert",
    "superlet",
    "irasa",
)
_BEAMFORMERS = (
    "lcmv",
    "dics",
    "pcc",
    "sam",
    "mne",
    "eloreta",
    "sloreta",
    "harmony",
    "music",
)

# Our functions, by the one of FieldTrip's whose options they leave.
_OURS = {
    "apply_montage": "ft_preprocessing",
    "combine_planar": "ft_combineplanar",
    "connectivity_analysis": "ft_connectivityanalysis",
    "cut_trials": "ft_preprocessing",
    "freq_analysis": "ft_freqanalysis",
    "freq_baseline": "ft_freqbaseline",
    "planar_gradients": "ft_megplanar",
    "preprocess": "ft_preprocessing",
    "realign_meg": "ft_megrealign",
    "redefine_trials": "ft_redefinetrial",
    "to_fieldtrip": "to_fieldtrip",
}
# Functions with a rule in `signal`, and those whose output is in the unit of their input.
_FIELDTRIPS = """
    analysispipeline annotate anonimizedata anonymizedata appenddata appendfreq
    appendsource appendtimelock artifact badchannel baddata badsegment channelnormalise
    channelrepair checkdata combineplanar componentanalysis conjunctionanalysis
    connectivityanalysis connectivitysimulation crossfrequencyanalysis databrowser
    definetrial denoise_amm denoise_dssp denoise_hfc denoise_pca denoise_prewhiten
    denoise_ssp denoise_sss denoise_synthetic denoise_tsr dipolefitting dipolesimulation
    electrodermalactivity eventtiminganalysis freqanalysis freqbaseline freqdescriptives
    freqgrandaverage freqinterpolate freqsimulation freqstatistics globalmeanfield
    headmovement heartrate interpolatenan lateralizedpotential math megplanar megrealign
    mvaranalysis networkanalysis nirs prepare preprocessing recodeevent redefinetrial
    regressconfound rejectartifact rejectcomponent rejectvisual removetemplateartifact
    resampledata respiration scalpcurrentdensity selectdata sourceanalysis
    sourcedescriptives sourcegrandaverage sourceinterpolate sourceparcellate
    sourcestatistics steadystatesimulation timelockanalysis timelockbaseline
    timelockgrandaverage timelocksimulation timelockstatistics virtualchannel
    volumenormalise volumerealign volumereslice volumesegment
"""
_KNOWN = re.compile(rf"(?:ft_)?({'|'.join(_FIELDTRIPS.split())})(?:_\w+)?")

# The first whose options are all there. The functions that change the values come first.
_BY_OPTIONS = (
    ("ft_math", "operation"),
    ("ft_channelnormalise", "mu sigma"),
    ("ft_channelnormalise", "scale demean -lpfilter"),
    ("ft_megplanar", "planarmethod"),
    ("ft_virtualchannel", "parcel numcomponent"),
    ("ft_sourceparcellate", "parcellation parameter"),
    ("ft_timelockstatistics", "design statistic -avgoverfreq -lpfilter"),
    ("ft_freqstatistics", "design statistic avgoverfreq"),
    ("ft_freqbaseline", "baselinetype"),
    ("ft_resampledata", "resamplefs"),
    ("ft_resampledata", "origfs"),
    ("ft_dipolefitting", "gridsearch"),
    ("ft_dipolefitting", "numdipoles"),
    ("ft_sourcedescriptives", "projectmom"),
    ("ft_sourceinterpolate", "interpmethod"),
    ("ft_scalpcurrentdensity", "conductivity method -headmodel"),
    ("ft_componentanalysis", "numcomponent"),
    ("ft_rejectcomponent", "component"),
    ("ft_denoise_prewhiten", "invmethod split"),
    ("ft_denoise_synthetic", "gradient"),
    ("ft_denoise_pca", "truncate refchannel"),
    ("ft_denoise_tsr", "reflags"),
    ("ft_denoise_ssp", "ssp"),
    ("ft_denoise_dssp", "dssp"),
    ("ft_denoise_hfc", "residualcheck"),
    ("ft_megrealign", "template inwardshift"),
    ("ft_regressconfound", "confound"),
    ("ft_connectivityanalysis", "complex refindx"),
    ("ft_timelockanalysis", "covariance"),
    ("ft_timelockanalysis", "vartrllength"),
    ("ft_combineplanar", "foilim baselinewindow"),
    ("ft_timelockbaseline", "baseline"),
    *(("ft_preprocessing", x) for x in "lpfilter hpfilter bpfilter bsfilter".split()),
    *(("ft_preprocessing", x) for x in "reref demean blc montage standardize".split()),
    ("ft_redefinetrial", "offset"),
    ("ft_redefinetrial", "minlength"),
    ("ft_selectdata", "select"),
    *(("ft_selectdata", f"avgover{x}") for x in ("chan", "time", "freq", "rpt")),
    ("ft_appenddata", "appenddim"),
    ("ft_freqgrandaverage", "keepindividual foilim"),
    ("ft_timelockgrandaverage", "keepindividual"),
    ("ft_freqdescriptives", "variance jackknife"),
    ("ft_freqinterpolate", "foilim method -output"),
    ("ft_channelrepair", "badchannel"),
    ("ft_rejectvisual", "keepchannel"),
    ("ft_rejectartifact", "artfctdef"),
    ("ft_prepare_leadfield", "lbex"),
    ("ft_annotate", "comment"),
    ("ft_anonymizedata", "keepnumeric"),
)


def text_of(cfg: Any, name: str) -> str:
    """Return an option if it is text, or else an empty string."""
    value = cfg.get(name) if isinstance(cfg, Mapping) else None
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value.strip() if isinstance(value, str) else ""


def identify(cfg: Mapping[str, Any]) -> tuple[str, str | None]:
    """Return a step's name, and the function of FieldTrip's whose rules it follows.

    The second is None for a function that is named and not known, and empty for options
    that tell no function.
    """
    name = re.split(r"[\\/]", text_of(cfg.get("version"), "name"))[-1]
    name = re.sub(r"(?i)\.[mp]$", "", name)
    if name in _OURS:
        return name, _OURS[name]
    if known := _KNOWN.fullmatch(name.lower()):
        return f"ft_{known[0].removeprefix('ft_')}", f"ft_{known[1]}"
    by_options = _by_options(cfg)
    # Some releases name their bookkeeping script, and anonymising leaves a sentence.
    if re.fullmatch(r"(?!ft_p(ost|re)amble|unknown$)\w+", name):
        return name, by_options or None
    return by_options or "unknown", by_options


def _by_options(cfg: Mapping[str, Any]) -> str:
    method = text_of(cfg, "method").lower()
    if method in SPECTRAL_METHODS and "operation" not in cfg:
        return "ft_freqanalysis"
    if method in _BEAMFORMERS:
        return "ft_sourceanalysis"
    for function, options in _BY_OPTIONS:
        if all((x.lstrip("-") in cfg) != x.startswith("-") for x in options.split()):
            return function
    return "ft_globalmeanfield" if method in ("amplitude", "power") else ""
