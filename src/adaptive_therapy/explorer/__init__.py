"""A web page on which a click on the policy starts a tumour there, and shows its plan.

`page` turns the input fields into a question. `answers` solves and plans in a thread, and
`picture` draws the result. All that differs between the paper's game and a user's model is
behind `subject.Subject`. Only `layout`, `page` and `serving` need Shiny.
"""
