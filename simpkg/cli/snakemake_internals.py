"""All that simpkg asks of Snakemake's `workflow` object, which is no public interface."""

from pathlib import Path
from typing import Any

from simpkg.records import Record


class _UnlessTheHostHasOne(str):
    """A default target. Snakemake takes a false one for none, so a host's next rule replaces it."""

    def __bool__(self) -> bool:
        return False


class Invocation:
    """How Snakemake was called. Make it at the top of the Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._host_target = workflow, workflow.default_target
        self.is_module: bool = len(workflow.modifier_stack) > 1
        own = [] if workflow.modifier.skip_configfile else workflow.overwrite_configfiles
        self.config_files: list[Path] = list(own)
        self.config_arguments: Record = workflow.config_settings.config

    @property
    def is_main_process(self) -> bool:
        """It is not in a cluster job, which reads the Snakefile again."""
        return self._workflow.is_main_process

    @property
    def runs_jobs(self) -> bool:
        """It does not under `--dry-run`, `--touch`, `--dag`, `--summary` or `--report`."""
        workflow = self._workflow
        return workflow.execution_settings is not None and not (workflow.dryrun or workflow.touch)

    @property
    def runs_locally(self) -> bool:
        return self._workflow.local_exec

    @property
    def cores(self) -> int | None:
        return self._workflow.resource_settings.cores

    @property
    def forces_all(self) -> bool:
        return self._workflow.dag_settings.forceall

    @property
    def forced_outputs(self) -> list[str]:
        """The patterns of the outputs of the rules that `--forcerun` names."""
        named = self._workflow.dag_settings.forcerun
        forced = (rule for rule in self._workflow.rules if rule.name in named)
        return [str(output) for rule in forced for output in rule.output]

    def leave_default_target(self) -> None:
        """Let a rule that a host defines after the module be the default target."""
        if self.is_module and not self._host_target and self._workflow.default_target:
            self._workflow.default_target = _UnlessTheHostHasOne(self._workflow.default_target)
