"""Groups of par-file lines, from which the differential test draws. Semicolons end lines.

A number after ~ is drawn within a fifth of its value, and ? is a fit flag of 0 or 1.
"""

SKIES = {
    "equatorial": "RAJ 01:01:10 1; DECJ 10:10:00 1; PMRA ~5 1; PMDEC ~-9 1; PX ~2 ?",
    "ecliptic": "ELONG ~60 1; ELAT ~25 1; PMELONG ~5 1; PMELAT ~-9 1; PX ~2 ?",
}

# Both packages have these, so either reader must give the author's result.
SHARED = {
    "spin": "F2 ~1e-26 ?; F3 ~1e-34 ?",
    "dm_series": "DM1 ~1e-3 ?; DM2 ~1e-4 ?; DMEPOCH 55700",
    "dmx": "DMX_0001 ~1e-3 ?; DMXR1_0001 54000; DMXR2_0001 55000; DMX_0002 ~-2e-3 1; DMXR1_0002 55000.1; "
    "DMXR2_0002 55600",
    "solar_wind": "NE_SW ~7 ?",
    "switches": "PLANET_SHAPIRO Y; CORRECT_TROPOSPHERE N; SWM 0",
    "profile": "FD1 ~1e-5 ?; FD2 ~-4e-6 ?",
    "fd_jumps": "FDJUMP1 -sys even ~2e-5 ?; FDJUMPDM -j A ~1e-3 ?",
    "glitch": "GLEP_1 55300; GLPH_1 ~0.01 ?; GLF0_1 ~1e-10 ?; GLF1_1 ~-1e-18 ?; GLF2_1 ~1e-26; "
    "GLF0D_1 ~1e-9 ?; GLTD_1 ~150",
    "jumps_by_range": "JUMP FREQ 700 1400 ~5e-6 ?; JUMP MJD 55000 55400 ~4e-6 ?",
    "jumps_by_flag": "JUMP -j A ~3e-6 ?; JUMP -j B ~2e-6 0; JUMP -SYS odd ~2e-6 0; JUMP -info first ~1e-6 0",
    "jumps_by_name": "JUMP NAME obs_1 ~6e-6 0; JUMP TEL eff ~1e-5 ?",
    "noise": "TNRedAmp -14; TNRedGam 3; TNRedC 3; NITS 1; CHI2R 1.1",
}

_KEPLER = (
    "PB ~12.3 1; A1 ~9 1; T0 55500.3 1; ECC ~0.01 1; OM ~40 1; PBDOT ~2e-12 ?; XDOT ~0.02 ?; OMDOT ~0.01 ?"
)
_KEPLER += "; GAMMA ~1e-5"
_LAGRANGE = "A1 ~3 1; TASC 55500.3 1; EPS1 ~8e-6 1; EPS2 ~-5e-6 1; XDOT ~1e-14 ?"
_ELL1 = f"PB ~1.7 1; {_LAGRANGE}; PBDOT ~2 ?"
SHARED_ORBITS = {
    "bt": f"BINARY BT; {_KEPLER}",
    "dd": f"BINARY DD; {_KEPLER}; EDOT ~1e-14; M2 ~0.3 ?; SINI ~0.8 ?",
    "dds": f"BINARY DDS; {_KEPLER}; EDOT ~1e-14; M2 ~0.3 ?; SHAPMAX ~3",
    "ddh": f"BINARY DDH; {_KEPLER}; EDOT ~1e-14; H3 ~5e-7 ?; STIG ~0.7",
    "ell1": f"BINARY ELL1; {_ELL1}; M2 ~0.3 ?; SINI ~0.8 ?; EPS1DOT ~0.02 ?; EPS2DOT ~-1e-14",
    "ell1_fb": f"BINARY ELL1; FB0 ~6e-6 1; FB1 ~1e-21 ?; FB2 ~1e-29 ?; {_LAGRANGE}",
    "ell1h": f"BINARY ELL1H; {_ELL1}; H3 ~5e-7 ?",
    "ell1h_h4": f"BINARY ELL1H; {_ELL1}; H3 ~5e-7 ?; H4 ~3e-7",
    "ell1h_stig": f"BINARY ELL1H; {_ELL1}; H3 ~5e-7 ?; STIG ~0.7",
}
_KOPEIKIN = f"{_KEPLER}; M2 ~0.3 ?; KIN ~60 ?; KOM ~30 ?"
TRANSLATED_ORBITS = {
    "tempo2": {
        "t2_dd": f"BINARY T2; {_KEPLER}; M2 ~0.3 ?; SINI ~0.8 ?",
        "t2_ell1": f"BINARY T2; {_ELL1}; M2 ~0.3 ?; SINI ~0.8 ?; EPS1DOT ~0.02; EPS2DOT ~-1e-14",
        "t2_h3": f"BINARY T2; {_ELL1}; H3 ~5e-7 ?; STIG ~0.7",
        "t2_h4": f"BINARY T2; {_ELL1}; H3 ~5e-7 ?; H4 ~3e-7",
        "t2_kopeikin": f"BINARY T2; {_KOPEIKIN}; SINI KIN",
        "t2_ell1_kopeikin": f"BINARY T2; {_ELL1}; M2 ~0.3 ?; KIN ~60 ?; KOM ~30 ?; SINI KIN",
    },
    "pint": {"ddk": f"BINARY DDK; {_KOPEIKIN}"},
}

# The other package must refuse these by name, unless it gives the same.
OWN = {
    "tempo2": {
        "chromatic": "TNChromIdx 4; CM ~8e-7 1; CM1 ~2e-7 ?",
        "clock_jumps": "SATJUMP -sys even ~4e-4 ?",
        "leap_second": "SATJUMP FREQ 800 1500 1 0",
        "late_glitch": "GLEP_1 58000; GLF0_1 ~1e-9 1",
        "wind_nodes": "NE_SW_IFUNC 2 ?; _NE_SW 53900 ~4 0; _NE_SW 55500 ~11 0; _NE_SW 57100 ~6 0",
        "no_shapiro": "NO_SS_SHAPIRO",
        "shapelet": "TNShapeletEvent 2 55400 ~200 2 ~1e-3 ~2e-3",
        "annual_dm": "DM_S1YR ~1e-4 ?; DM_C1YR ~2e-4 ?",
        "dip": "EXPEP_1 55200; EXPPH_1 ~2e-6 ?; EXPTAU_1 ~100; EXPINDEX_1 -2",
        "bump": "GAUSEP_1 56000; GAUSAMP_1 ~2e-6 ?; GAUSSIG_1 ~200; GAUSINDEX_1 0",
        "waves": "WAVEEPOCH 55500; WAVE_OM 0.003 ?; WAVE1 ~1e-6 ~2e-6; WAVE2 ~1e-6 ~-1e-6",
        "interpolation": "SIFUNC 2 ?; IFUNC1 53900 ~1e-6 0; IFUNC2 55100 ~-2e-6 0; IFUNC3 57100 ~1e-6 0",
        "dm_model": "DMMODEL DM 1; _DM 53900 0 0; _DM 55100 ~1e-3 0; _DM 57100 0 0",
        "planet": "DMASSPLANET5 ~1e-9 ?",
        "power_law": "FDDC ~1e-2 ?; FDDI 1.5",
        "offset": "TOFFSET 800 1500 54000 56000 pks ~3e-6",
        "no_wind": "IPM 0",
        "shklovskii": "DSHK ~1; PMRV ~20",
        "ddgr": "BINARY DDGR; PB ~12.3 1; A1 9 1; T0 55500.3 1; ECC ~0.01 1; OM ~40 1; MTOT 1.8; M2 0.4",
        "dd_idle_terms": f"BINARY DD; {_KEPLER}; A0 ~1e-6; DR ~1e-6",
        "bt_idle_terms": f"BINARY BT; {_KEPLER}; M2 0.3; SINI 0.9; EDOT 1e-14",
        "t2_fb": f"BINARY T2; {_ELL1}; FB1 1e-21",
        "t2_idle_h3": f"BINARY T2; {_KEPLER}; H3 5e-7; STIG 0.7",
        "t2_without_link": f"BINARY T2; {_KOPEIKIN}",
        "t2_edot": f"BINARY T2; {_KEPLER}; EDOT 1e-14",
        "two_orbits": "BINARY T2; PB ~12.3 1; A1 ~9 1; T0 55500.3 1; ECC 0.01; OM 40; PB_2 ~300 1; "
        "A1_2 ~0.01 1; T0_2 55400; ECC_2 0.1; OM_2 10",
    },
    "pint": {
        "chromatic": "TNCHROMIDX 4; CM ~10 1; CM1 ~1 ?; CMEPOCH 55500; "
        "CMX_0001 ~10 ?; CMXR1_0001 54500; CMXR2_0001 55500",
        "waves": "WXEPOCH 55500; WXFREQ_0001 0.001; WXSIN_0001 ~1e-6 ?; WXCOS_0001 ~2e-6 ?",
        "dm_waves": "DMWXEPOCH 55500; DMWXFREQ_0001 0.001; DMWXSIN_0001 ~1e-4 ?; DMWXCOS_0001 ~2e-4 ?",
        "wind_steps": "SWXDM_0001 ~1e-3 ?; SWXP_0001 2; SWXR1_0001 54000; SWXR2_0001 56000",
        "wind_index": "NE_SW 5; SWM 1; SWP ~2.5",
        "piecewise": "PWEP_1 55000; PWSTART_1 54500; PWSTOP_1 55500; PWPH_1 ~1e-3 ?; PWF0_1 ~1e-11 ?; "
        "PWF1_1 0; PWF2_1 0",
        "dip": "EXPDIPEP_1 55200; EXPDIPAMP_1 ~2e-6 ?; EXPDIPTAU_1 ~100; EXPDIPIDX_1 -2",
        "old_waves": "WAVEEPOCH 55500; WAVE_OM 0.003; WAVE1 ~1e-6 ~2e-6",
        "span": "START 54500 1; FINISH 56500 1; PHOFF 0.2 1",
        "below_the_horizon": "CORRECT_TROPOSPHERE Y",
        "linear_fd_jump": "FDJUMPLOG N; FD1JUMP -sys even ~2e-6 ?",
        "ell1k": f"BINARY ELL1k; {_ELL1}; OMDOT ~1; LNEDOT 0",
        "eccentric_ell1": "BINARY ELL1; PB ~12 1; A1 ~20 1; TASC 55500.3 1; EPS1 ~2e-4 1; EPS2 ~1e-4 1",
        "dd_aberration": f"BINARY DD; {_KEPLER}; A0 ~1e-6; DR ~1e-6",
    },
}
