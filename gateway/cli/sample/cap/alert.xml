<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>sample-{{ hazard }}-{{ sent.strftime("%Y%m%d%H%M%S") }}</identifier>
  <sender>{{ sender }}</sender>
  <sent>{{ sent.isoformat() }}</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <code>CAP-TWP:1.0</code>
  <note>{{ mark }}虛構的警報。 SAMPLE: a made-up alert.</note>
{% block infos %}{% endblock %}
</alert>
