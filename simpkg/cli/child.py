"""The process in which `simpkg.run` runs a study: its settings come as JSON on standard input."""

import json
import sys
from pathlib import Path

from simpkg.cli.launch import launch
from simpkg.cli.stopping import interruption, stop_on_signals
from simpkg.errors import RunError, StudyError
from simpkg.execution.owner import die_with_owner
from simpkg.study.resolved import Study

if __name__ == "__main__":
    die_with_owner()
    stop_on_signals()
    settings = json.load(sys.stdin)
    try:
        if launch(
            **settings
            | {"study": Study.from_record(settings["study"]), "out": Path(settings["out"])}
        ):
            sys.exit("error: No cell produced a result. summary.csv gives the reasons.")
    except (StudyError, RunError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(f"error: {interruption()}")
