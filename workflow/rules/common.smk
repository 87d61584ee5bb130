import os
import sys

from rankscan.pipeline._plan import Plan

# Checks the config and the sample sheet against workflow/schemas.
plan = Plan(config)
each = plan.each
plan.drop_outdated_counts(workflow.output_settings.dryrun)

# Not a param: a change of params would redo every step after a reinstall.
os.environ.update(RANKSCAN_PYTHON=sys.executable)
STEP = 'printf %s {params.job:q} | "$RANKSCAN_PYTHON" -P -m rankscan.pipeline {threads} >{log:q} 2>&1'


wildcard_constraints:
    sample=r"[^/.][^/]*",
