"""Each kind of file: captures, documents, logs, arrays, workbooks, and pipes of lines."""
