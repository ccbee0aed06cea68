import io

import openpyxl


def workbook(rows, percent_columns="", **other_sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for column in percent_columns:
        for cell in book.active[column]:
            cell.number_format = "0.000%"
    for title, other_rows in other_sheets.items():
        sheet = book.create_sheet(title, 0)
        for row in other_rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()
