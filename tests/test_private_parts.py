"""Each private part of another package that we use is still there, and only one module of ours uses it."""

import ast
import inspect
import re
import tomllib
from importlib import import_module
from itertools import chain
from operator import attrgetter

import numpy as np
import pytest
from packaging.requirements import Requirement
from running import ROOT

from agnostic_pta import load_pulsars
from agnostic_pta.orchestration.sources import PACKAGE, imported_names

ORBITS = "pint.models.stand_alone_psr_binaries"
PARTS = {
    "numba.core.cgutils": "alloca_once_value for_range gep_inbounds get_or_insert_function pack_array "
    "unpack_tuple",
    "numba.core.base": "BaseContext.add_linking_libs BaseContext.call_internal BaseContext.get_dummy_value "
    "BaseContext.make_array",
    "numba.core.codegen": "JITCodeLibrary._finalize_final_module JITCodeLibrary._optimize_final_module",
    "numba.core.compiler": "compile_extra Flags.error_model Flags.fastmath Flags.no_cfunc_wrapper "
    "Flags.no_compile Flags.no_cpython_wrapper Flags.nrt",
    "numba.core.compiler_lock": "global_compiler_lock",
    "numba.core.cpu": "FastMathOptions CPUTargetOptions._nrt CPUTargetOptions.no_cfunc_wrapper",
    "numba.core.dispatcher": "Dispatcher.compile",
    "numba.core.registry": "cpu_target.target_context cpu_target.typing_context",
    "numba.core.types": "BaseNamedTuple StarArgTuple.from_types unliteral",
    "numba.core.typing.templates": "AttributeTemplate.generic_resolve",
    "pint.models.pulsar_binary": "PulsarBinary.validate",
    "pint.models.troposphere_delay": "TroposphereDelay._validate_altitudes "
    "TroposphereDelay.pressure_from_altitude",
    f"{ORBITS}.DD_model": "DDmodel.delayS DDmodel.E DDmodel.ecc DDmodel.omega",
    f"{ORBITS}.ELL1_model": "ELL1BaseModel.delayR ELL1BaseModel.Drep ELL1BaseModel.Drepp ELL1BaseModel.Phi "
    "ELL1BaseModel.a1 ELL1BaseModel.eps1 ELL1BaseModel.eps2",
    "pint.observatory.topo_obs": "TopoObs.clock_corrections",
    "pint.solar_system_ephemerides": "load_kernel loaded_ephems",
    "snakemake.cli": "args_to_api parse_args",
    "snakemake.dag": "DAG.finished_jobs DAG.needrun_jobs",
    "snakemake.jobs": "Job.is_local Job.log Job.output Job.resources Job.rule Job.threads Job.wildcards",
    "snakemake.logging": "logger.addFilter logger.filters",
    "snakemake.modules": "WorkflowModifier.is_main_snakefile",
    "snakemake.rules": "Rule.snakefile",
    "snakemake.scheduling.job_scheduler": "JobScheduler._finish_jobs",
    "snakemake.settings.types": "OutputSettings.dryrun ConfigSettings.configfiles",
    "snakemake.workflow": "Workflow.config_settings Workflow.dag Workflow.executor_plugin "
    "Workflow.is_main_process Workflow.local_exec Workflow.modifier Workflow.output_settings "
    "Workflow.scheduler",
    "snakemake_executor_plugin_slurm": "query_job_status validate_status_command_settings "
    "Executor._report_job_error_threadsafe Executor.check_active_jobs Executor.get_account_arg "
    "Executor.cancel Executor.cancel_jobs Executor.get_status_command Executor.run_job Executor.shutdown",
}
ENTERPRISE_PARTS = [
    "sum._metasignals",
    "collection._signals",
    *("red._bases", "red._labels", "red._params", "red._prior"),
    *("spectrum._func", "spectrum._params", "basis._params", "basis.func_kwargs", "gamma.prior._defaults"),
    *("ecorr._get_jvecs", "ecorr._idxs"),
]
GATES = {
    "numba": "support/numba_internals.py",
    "pint-pulsar": "data/pint_internals.py",
    "enterprise-pulsar": "noise/enterprise_internals.py",
    "snakemake": "cli/snakemake_internals.py",
    "snakemake-executor-plugin-slurm": "cli/slurm.py",
}


def has_member(owner, name):
    return hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ())


@pytest.mark.parametrize(
    "part", [f"{module}:{name}" for module, names in PARTS.items() for name in names.split()]
)
def test_a_private_part_is_where_we_expect_it(part):
    module, _, name = part.partition(":")
    *owners, last = name.split(".")
    owner = attrgetter(".".join(owners))(import_module(module)) if owners else import_module(module)
    assert has_member(owner, last), f"{part} has moved"


@pytest.fixture(scope="module")
def enterprise_objects(small_folder):
    from agnostic_pta.data.enterprise_parts import gp_signals, parameter, utils, white_signals

    gamma = parameter.Uniform(0, 7)("gamma")
    red = gp_signals.FourierBasisGP(utils.powerlaw(log10_A=-14, gamma=gamma), components=2)
    ecorr = white_signals.EcorrKernelNoise(log10_ecorr=parameter.Constant(-7), method="sherman-morrison")
    pulsar, total = load_pulsars(small_folder)[0], white_signals.MeasurementNoise() + red
    made = red(pulsar)
    assert np.shape(made.get_basis({})) == (len(pulsar.toas), 4)
    found = {"sum": total, "collection": total(pulsar), "red": made, "ecorr": ecorr(pulsar), "gamma": gamma}
    return found | {
        "spectrum": getattr(made, "_prior", {}).get(""),
        "basis": getattr(made, "_bases", {}).get(""),
    }


@pytest.mark.parametrize("part", ENTERPRISE_PARTS)
def test_a_private_part_of_enterprise_is_where_we_expect_it(enterprise_objects, part):
    owner, _, name = part.partition(".")
    assert attrgetter(name)(enterprise_objects[owner]) is not None


@pytest.mark.parametrize(
    ("module", "use"),
    [
        ("snakemake.workflow", "self._onstart("),
        ("snakemake.scheduling.job_scheduler", "self._open_jobs.acquire("),
    ],
)
def test_a_private_attribute_of_snakemake_is_used_as_we_expect(module, use):
    assert use in inspect.getsource(import_module(module))


def test_no_other_module_reaches_into_a_package():
    """Neither by importing Numba's core or Snakemake, nor through a private attribute of another object."""
    intruders = []
    for file in PACKAGE.rglob("*.py"):
        own = set(re.findall(r"(?:self\.|def )(_\w+)", file.read_text()))
        used = [name for name in imported_names(file) if name.startswith(("numba.core", "snakemake"))]
        used += [
            ast.unparse(node)
            for node in ast.walk(ast.parse(file.read_text()))
            if isinstance(node, ast.Attribute)
            and re.match("_[a-z]", node.attr)
            and node.attr not in ("_asdict", "_exit", "_fields", "_replace")  # of the standard library
            and node.attr not in own
            and ast.unparse(node.value) not in ("self", "cls")
        ]
        if file.relative_to(PACKAGE).as_posix() not in GATES.values():
            intruders += [f"{file.name}: {name}" for name in used]
    for file in (ROOT / "workflow/rules").glob("*.smk"):
        intruders += re.findall(r"\bworkflow\.(?!current_basedir)\w+", file.read_text())
    assert intruders == []


@pytest.mark.parametrize("package", GATES)
def test_a_package_whose_private_parts_we_use_has_an_upper_bound(package):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [*project["dependencies"], *chain(*project["optional-dependencies"].values())]
    (wanted,) = (one for one in map(Requirement, lines) if one.name == package)
    assert "<" in {bound.operator for bound in wanted.specifier}
