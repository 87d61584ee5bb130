import os
import sys

from rankscan._workflow import workflow_folder
from rankscan.pipeline._plan import Plan
from rankscan.pipeline._python import choose_python

# Checks the config and the sample sheet against workflow/schemas.
plan = Plan(config, lambda path: any(rule.is_producer(path) for rule in workflow.rules))
each = plan.each
plan.check_stored_work(workflow.output_settings.dryrun)

choose_python(plan.files, any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method))
ENVIRONMENT = str(workflow_folder().parent / "envs" / "rankscan.yaml")
STEP = 'printf %s {params.job:q} | "$RANKSCAN_PYTHON" -P -m rankscan.pipeline {threads} >{log:q} 2>&1'


wildcard_constraints:
    sample=r"[^/.][^/]*",
