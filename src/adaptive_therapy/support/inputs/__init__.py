"""Reading a user's table of tumours, and saying exactly what is wrong with it.

Delimited text (`tables`), a workbook (`sheets`) or a data frame (`frames`) first becomes a `Table`
of text. A `Form` says what its titles mean, `Columns` reads the numbers under them, and `tumours`
makes a problem and a start of each row.
"""
