"""Reading tables as people save them, for the command line.

bytes (`files`) -> a grid of text (`delimited`, `workbook`, `parquet`) -> header and body
(`layout`) -> named columns (`table`) -> variables and labels (`columns`, `labels`).
"""
