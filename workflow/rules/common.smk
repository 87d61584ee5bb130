import sys

from rankscan.pipeline._plan import Plan

# Checks the config and the sample sheet against workflow/schemas.
plan = Plan(config)
each = plan.each

PYTHON = sys.executable
STEP = "{PYTHON:q} -P -m rankscan.pipeline {threads} <<< {params.job:q} >{log:q} 2>&1"


wildcard_constraints:
    sample=r"[^/.][^/]*",
