{# What a cbc-cap carrier gets. docs/adapters/cbc-cap.md lists the values. #}
<?xml version="1.0" encoding="UTF-8"?>
{% set bulletin = notice.bulletin %}
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>{{ identifier }}</identifier>
  <sender>{{ sender }}</sender>
  <sent>{{ sent }}</sent>
  <status>{{ status }}</status>
  <msgType>{{ msg_type }}</msgType>
  <source>{{ bulletin.sender }},{{ bulletin.identifier }},{{ bulletin.sent | taipei("iso") }}</source>
  <scope>Public</scope>
{% if references %}
  <references>{{ references }}</references>
{% endif %}
{% if msg_type != "Cancel" %}
{% set block = notice.block %}
  <info>
    <language>{{ block.language }}</language>
{% for category in categories %}
    <category>{{ category }}</category>
{% endfor %}
    <event>{{ block.event }}</event>
    <urgency>{{ block.urgency }}</urgency>
    <severity>{{ block.severity }}</severity>
    <certainty>{{ block.certainty }}</certainty>
    <expires>{{ notice.expires | taipei("iso") }}</expires>
{% if block.sender_name %}
    <senderName>{{ block.sender_name }}</senderName>
{% endif %}
    <description>{{ notice.text }}</description>
    <parameter><valueName>CMAMtext</valueName><value>{{ notice.text }}</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>{{ notice.message_id }}</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>{{ notice.serial }}</value></parameter>
    <area>
      <areaDesc>{{ notice.area.description }}</areaDesc>
{% for polygon in polygons %}
      <polygon>{{ polygon }}</polygon>
{% endfor %}
{% for circle in circles %}
      <circle>{{ circle }}</circle>
{% endfor %}
{% for code in notice.area.geocodes %}
      <geocode><valueName>Taiwan_Geocode_113</valueName><value>{{ code }}</value></geocode>
{% endfor %}
    </area>
  </info>
{% endif %}
</alert>
