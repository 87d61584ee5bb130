$schema: https://json-schema.org/draft/2020-12/schema
description: Settings of a rankscan run.
type: object
additionalProperties: false
properties:
  samples:
    description: The path of a sample sheet, or a list of its rows.
    type: [string, array, "null"]
    items:
      type: object
      required: [path]
      propertyNames: {enum: [sample, path, column, sex, role, snvs, normal, purity, tumour_ploidy, father, mother, off_target]}
      additionalProperties: {type: [string, number], minLength: 1}
  out:
    description: The folder for the results.
    type: string
    minLength: 1
    default: results
  reference:
    description: The FASTA file that the reads were aligned to, plain or compressed with gzip or bgzip.
    type: [string, "null"]
    minLength: 1
  exclude:
    description: A BED file of regions not to call.
    type: [string, "null"]
    minLength: 1
  genes:
    description: A BED, GFF3 or GTF file of genes to name in the calls.
    type: [string, "null"]
    minLength: 1
  targets:
    description: A BED file or interval list of the targets of an exome or a gene panel. It implies the preset exome.
    type: [string, "null"]
    minLength: 1
  snvs:
    description: A VCF or BCF file of single-base variants, with allele depths or only their sites.
    type: [string, "null"]
    minLength: 1
  normal:
    description: For tumours, the matched normal, as a file or as the name of a sample.
    type: [string, "null"]
    minLength: 1
  purity:
    description: For tumours, the share of their cells, above 0 and up to 1; fitted if unset.
    type: [number, "null"]
    exclusiveMinimum: 0
    maximum: 1
  tumour_ploidy:
    description: For tumours, their mean copies, from 1 to 12; fitted if unset.
    type: [number, "null"]
    minimum: 1
    maximum: 12
  preset:
    description: The kind of run, such as default, exome, tumour or paper.
    type: string
    default: default
  alpha:
    description: The chance of any false call in a sample, above 0 and below 1.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.05
  false_calls:
    description: For exomes, the false calls to expect in a sample, above 0.
    type: number
    exclusiveMinimum: 0
    maximum: 1000
    default: 0.6
  ploidy:
    description: The copies of an autosome, from 1 to 16.
    type: integer
    minimum: 1
    maximum: 16
    default: 2
  sex:
    description: The sex chromosomes, such as XX, XY, XXY or ZW; or male or female. If unset they are counted from the depth.
    type: [string, "null"]
  par:
    description: A BED file of the pseudoautosomal regions.
    type: [string, "null"]
    minLength: 1
  assembly:
    description: Such as GRCh38 or hg19; if unset it is recognised by the contigs' lengths.
    type: [string, "null"]
    minLength: 1
  reads:
    description: Whether a genome's reads are short or long; if unset the input shows it.
    enum: [short, long, null]
  bin_size:
    description: The width of a bin in bp, 50 or more; if unset it follows depth and read length.
    type: [integer, "null"]
    minimum: 50
    maximum: 10000000
  panel:
    description: A saved panel; or cohort, none, or auto (cohort from 10 samples on).
    type: string
    minLength: 1
    default: auto
  seed:
    description: The seed for breaking ties, 0 or more.
    type: integer
    minimum: 0
    default: 0
  study:
    description: The paper's experiments; the keys are quick, reads, fetch, url, checksum, reference, contig, count and choose. Setting fetch needs a url and no reads.
    type: [object, "null"]
    additionalProperties: false
    properties:
      quick: {description: Small simulations for testing., type: boolean}
      reads: {description: A local BAM or CRAM file for chr19., type: [string, "null"], minLength: 1}
      fetch: {description: Whether to fetch the reads from the url., type: boolean}
      url: {description: A BAM or CRAM file., type: [string, "null"], pattern: "^https?://"}
      checksum: {description: That of what is fetched., type: [string, "null"], pattern: "^(md5|sha256):[0-9a-f]+$"}
      reference: {description: The FASTA file of a CRAM., type: [string, "null"], minLength: 1}
      contig: {description: The contig to take reads from., type: string, minLength: 1}
      count: {description: The number of reads to take., type: integer, minimum: 1}
      choose: {description: Which reads to take., enum: [first, random]}
    if: {required: [fetch], properties: {fetch: {const: true}}}
    then: {required: [url], properties: {url: {type: string}, reads: {type: "null"}}}
