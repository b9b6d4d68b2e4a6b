<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>demo-{{ hazard }}-{{ sent.strftime("%Y%m%d%H%M%S") }}</identifier>
  <sender>{{ sender }}</sender>
  <sent>{{ sent.isoformat() }}</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <code>CAP-TWP:1.0</code>
  <note>示範用的虛構警報。 A made-up alert, for demonstration.</note>
{% block infos %}{% endblock %}
</alert>
