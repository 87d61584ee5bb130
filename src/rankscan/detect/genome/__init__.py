"""Private: CNVs in whole genomes, from short reads or long ones.

There are two stages. ``_scan.scan_genome`` finds the significant intervals (``_hits``), and
``_calls.make_calls`` makes calls of them.

Every scan starts alike, in each part of a run of adaptive sampling too (_adaptive):
    _panel           takes out the bias that a panel's samples share (the other _panel_ files)
    _noise           measures the noise, and tells long reads from short ones
    _step_scan       fits steps to the depth in coarse bins
    _long_events     keeps the segments that are long CNVs or mosaics

Then one of two detectors seeks the short events, and states its limits of detection (_limits):
    _short_reads     fits a baseline, and scans the ranks of the residuals (with _far_runs)
    _long_reads      scans for breakpoints, and gives copy numbers to the segments between them

Calls are made alike from the hits of either:
    _short_events    joins and splits the windows of the rank scan
    _breakpoints     places each breakpoint, to the base where reads allow
    _junctions       clusters split reads and discordant pairs, for _junction_tests to test
    _genotyping      gives an event its copy number and its filter, by _local_variation too
    _masked_changes  gives filtered records for what has changed in masked repeats
    _last_check      reports what is plain in the depth and was not called

Terms:
    row              a position among the callable bins, which are all that a Bins' arrays hold
    block            callable bins that no event runs out of; Bins.bounds holds their bounds
    base bin         the narrow bin in which reads were first counted
    coarse bin       eight or more callable bins in a row
    ratio            count over expected count: 1 at the expected copies
"""
