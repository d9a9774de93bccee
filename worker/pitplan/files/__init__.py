"""Read files as people save them. What is ambiguous stops the reading, with the option that settles it.

A spreadsheet becomes events in these steps. Start at `events.read_events`.

1. Bytes become text (`text`), and text or sheets become tables (`table_choice`, `csv_file`, `workbook`).
   Rows that are all in one cell are split (`wrapped_rows`).
2. Rows that are no records are left out (`row_filters`).
3. Each column is given a field (`meanings`, `fault_columns`), or the user is asked (`missing_columns`).
   What is proposed rests on the values (`date_columns`, `vehicle_columns`, `work_columns`, `meter_columns`).
4. Rows become records (`spreadsheet`, `fault_rows`), and cells values (`cells`, `dates`, `numbers`, `money`).
5. The rows of one work order are merged (`work_orders`).

`pitplan send` then compares the events with what is stored (`similar_ids`, `sent_before`,
`unmatched_names`), and keeps them in a `spool` until all are checked.
`pitplan init` reads several files together, in a `survey`.

A register's statuses are read by `vehicle_statuses`. `register_doubts` asks about its columns, and
`register_slips` checks its rows.

A calendar is read by `ics`. That, a register's `lay_ups` and `--replace` (`replacing`) all change stops that
were sent before, through `stored_stops`.
"""
