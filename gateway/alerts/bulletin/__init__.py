"""What an alert tells the people of each place. It picks and orders the agency's words.

`statements.statements_of` gives each place its level and its facts. Every channel, filter, feed
and page starts from it, and `local` cuts its blocks down to one reader's places.
"""
