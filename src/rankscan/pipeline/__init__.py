"""Private: settings, the steps that the workflow runs, and its launcher."""
