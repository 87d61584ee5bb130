$schema: https://json-schema.org/draft/2020-12/schema
description: One row of the sample sheet. Other columns are ignored, with a notice.
type: object
required: [path]
properties:
  sample:
    description: The sample's name. If empty, the read group's SM, else the file's name up to its first dot.
    type: string
    maxLength: 1000
  path:
    description: A BAM, a CRAM or binned depth. A relative path starts at the sheet's folder.
    type: string
    maxLength: 4096
  column:
    description: The heading of this sample's column, in a depth table of several samples.
    type: string
  sex:
    description: As the config's key, for this sample; 1 is male and 2 female, as in a PED file.
    type: string
  role:
    description: Either case (or tumour) or control (or normal). If any row is a control, only controls make the panel.
    type: string
    pattern: "(?i)^(case|tumou?r|control|normal)$"
  snvs:
    description: As the config's key, for this sample. A relative path starts at the sheet's folder.
    type: string
  normal:
    description: The name of the row that is this tumour's matched normal.
    type: string
  purity:
    description: As the config's key, for this sample.
    type: string
  tumour_ploidy:
    description: As the config's key, for this sample.
    type: string
  off_target:
    description: For a tumour given as a table of targets, the table of the bins between them.
    type: string
  father:
    description: The name of the row that is this sample's father; 0 stands for none.
    type: string
  mother:
    description: The same for its mother.
    type: string
