-- The website faces the public, and whoever can write to the database can ring phones.
\getenv password SITE_PASSWORD
CREATE ROLE site LOGIN PASSWORD :'password' IN ROLE pg_read_all_data;
