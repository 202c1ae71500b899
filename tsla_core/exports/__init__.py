"""Files that leave the product: tables, the workbook, GraphML and the report."""
