"""What a result says to the questions that it is asked, before any of it is written.

A summary, the command's text and JSON, and a report all write one `Findings`. A new kind of answer
is a `Question` in `questions.py`, with its keyword in `asked.py`; they all then show it.
"""
