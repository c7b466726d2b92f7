"""What is known of the keys of a par file. A key that is not listed reaches its own package as written."""

import re


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()))


ALIASES = {
    **dict.fromkeys(["PSRJ", "PSRB"], "PSR"),
    **dict.fromkeys(["NE1AU", "SOLARN0"], "NE_SW"),
    **{"CLOCK": "CLK", "E": "ECC", "A1DOT": "XDOT", "ECCDOT": "EDOT", "RA": "RAJ", "DEC": "DECJ"},
    **{"LAMBDA": "ELONG", "BETA": "ELAT", "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT"},
    **{"STIGMA": "STIG", "VARSIGMA": "STIG", "F": "F0", "FB": "FB0", "NHARMS": "NHARM"},
    **{"P": "P0", "PDOT": "P1", "TZRFREQ": "TZRFRQ"},
}

# Lines that choose TOAs. We apply them ourselves.
WHITE_NOISE = {
    **dict.fromkeys(["EFAC", "T2EFAC", "TNEF", "GLOBAL_EFAC", "TNGLOBALEF"], "efac"),
    **dict.fromkeys(["EQUAD", "T2EQUAD"], "t2equad"),
    **dict.fromkeys(["TNEQ", "TNGLOBALEQ"], "tnequad"),
    **dict.fromkeys(["ECORR", "TNECORR"], "ecorr"),
}
WIDEBAND = ("DMEFAC", "DMEQUAD", "DMJUMP")
JUMP = _any_of(r"JUMP SATJUMP FDJUMP(\d+|DM) FD\d+JUMP")

NUMBERED = re.compile(r"((?:FD\d+|DM)?JUMP|(?:T2|DM)?E(?:FAC|QUAD)|TNE[FQ]|(?:TN)?ECORR|FDJUMPDM)\d+")
"""PINT also takes these with a running number."""

# Lines that are dropped, as they change neither a residual nor what is fitted.
NOISE_AMPLITUDE = _any_of(
    r"TN(RED|DM|CHROM|SW|GW)AMP (RN|SW)AMP TNBAND(DM|NOISE) TNGROUPNOISE TNDMEVENT TN_QPSIG TDSWLOGSIG"
    r" TNSQ TNSECORR ESCORR ADDTNGLOBALEQ WHITE_NOISE_MODEL"
)
NOISE_DETAIL = _any_of(
    r"TN(RED|DM|CHROM|SW|GW)(GAM|C|FLOW|FLOG|FLOG_FACTOR|CORNER|TSPAN) RNIDX SW(GAM|C)"
    r" TN_QP(PERIOD|LAM|RATIO) TDSW\w+ TNSUBTRACT(RED|DM|CHROM|POLY)"
)
BOOKKEEPING = _any_of(
    r"CHI2R? NITS MODE WEIGHT ROBUST INFO IBOOT DM(DATA|RES) DMX DMX(EP|F1|F2)_\d+ [NT]SPAN RM"
    r" PHOFF REFPHS AVERAGERES CONSTRAINT_EFACTOR"
)

# Lines of one value and a fit flag, which we take apart.
WORDS = _any_of(
    r"BINARY CLK EPHEM UNITS TZRSITE TIMEEPH T2CMETHOD ECL DM_SERIES DILATEFREQ PLANET_SHAPIRO"
    r" CORRECT_TROPOSPHERE K96 FDJUMP_SCALE FDJUMPLOG EPHEM_FILE EOP_FILE EPHVER"
)
SHARED = _any_of(
    r"PSR RAJ DECJ ELONG ELAT PM(RA|DEC|ELONG|ELAT) PX (P|POS|DM)EPOCH F\d F1[0-2] DM\d? DMX(R[12])?_\d+"
    r" NE_SW FD[1-9] GL(EP|PH|F[012]|F0D|TD)_\d+ BINARY CLK EPHEM UNITS PLANET_SHAPIRO CORRECT_TROPOSPHERE"
)
"""These mean the same to tempo2 and PINT, as tests/test_differential.py shows."""
ORBIT = _any_of(
    r"PB A1 T0 ECC OM TASC EPS[12](DOT)? (PB|X|E|OM|XPB|XOM)DOT FB\d+ GAMMA M2 SINI MTOT SHAPMAX H[34] STIG"
    r" NHARM KIN KOM K96 A0 B0 DR DTH(ETA)?"
)
OTHER_NUMBERS = _any_of(r"START FINISH TRES NTOA TRACK TZR(MJD|FRQ) P[01] SWM TNCHROMIDX F\d+ FD\d+ DM\d+")
LINKS = {("SINI", "KIN"), ("KIN", "STIG")}
"""tempo2 takes the name of another parameter for these values."""

_KEPLER, _LAGRANGE = "PB A1 T0 ECC OM PBDOT XDOT OMDOT GAMMA", r"PB A1 TASC EPS[12](DOT)? PBDOT XDOT"
SHARED_ORBITS = {
    "BT": _any_of(_KEPLER),
    "DD": _any_of(f"{_KEPLER} EDOT M2 SINI"),
    "DDS": _any_of(f"{_KEPLER} EDOT M2 SHAPMAX"),
    "DDH": _any_of(f"{_KEPLER} EDOT H3 STIG"),
    "DDK": _any_of(f"{_KEPLER} M2 KIN KOM"),
    "ELL1": _any_of(rf"{_LAGRANGE} M2 SINI FB\d+"),
    "ELL1H": _any_of(f"{_LAGRANGE} H3 H4 STIG NHARM"),
}
"""The terms of each binary model that both packages have. One of them may ignore any other in silence."""

# A key of one package alone shows who wrote a file. The other would ignore it, often in silence.
ONLY_TEMPO2 = _any_of(
    r"_DM _CM _NE_SW DMOFF DMMODEL CONSTRAIN TOFFSET SATJUMP FJUMP CLK_CORR_CHAIN PHASE TEMPO1 NOTRACK IPM"
    r" NO_SS_SHAPIRO EPH(EM)?_FILE EOP_FILE DM_SERIES FDJUMP_SCALE PMRV PM(RA|DEC|LAMBDA|BETA|ELONG|ELAT)2"
    r" DSHK D_AOP D(MASS|PHASE)PLANET\d GAUS[A-Z]+_\d+ NE_SW_(SIN|IFUNC) DM_[SC]1YR C?GW\w+ P[01] BRAKE"
    r" FDD[CI] GL(F0D|TD)[23]_\d+ SX(R1|R2|ER)?_\d+ CHROMX\w+ CHROM_INDEX TNSHAPELETEVENT"
    r" S?TEL\w+ S?Q(IFUNC|UAD)\w+ AFAC IPERHARM"
    r" S?ORBIFUNC\d* WAVE_(FREQ|SCALE|SIN\d+|COS\d+) WAVDM\w+ (OM|PB|E|A)2DOT ORBPX BPP? BPJ\w+"
)
ONLY_PINT = _any_of(
    r"CLOCK STIGMA VARSIGMA NHARMS FD\d+JUMP\d* FDJUMPLOG (DM|CM)?WX\w+ CMX\w+ CMEPOCH SWX\w+ SWP SWEPOCH"
    r" PW[A-Z0-9]+_\d+ EXPDIP\w+ CHROMGAUSS_\w+ ORBWAVE\w+ VLBIA[XYZ] LNEDOT A1DOT2 BINARY2"
    r" JUMP\d+ NE_SW\d+ (XR[12]|T0X|A1X)_\d+"
)
UNTRANSLATED = _any_of(r"CM\d* EXP(EP|PH|TAU|INDEX)_\d+ WAVE(\d+|_OM|EPOCH) SIFUNC IFUNC\d+")
"""Both packages have these, in other units or forms."""
WITHOUT_VALUE = ("NO_SS_SHAPIRO", "TEMPO1", "NOTRACK")
FREE_SHAPES = _any_of(r"WAVE(?=\d|_SIN|_COS) IFUNC(?=\d) _CM WX(?=SIN|COS)")
"""The starts of keys whose terms can take any shape in time, and so that of a signal."""
