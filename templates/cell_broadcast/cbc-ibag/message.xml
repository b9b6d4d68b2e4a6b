{# What a cbc-ibag carrier gets. docs/adapters/cbc-ibag.md lists the values. #}
<?xml version="1.0" encoding="UTF-8"?>
<IBAG_Alert_Attributes xmlns="ibag:1.0">
  <IBAG_protocol_version>1.0</IBAG_protocol_version>
  <IBAG_sending_gateway_id>{{ gateway_id }}</IBAG_sending_gateway_id>
  <IBAG_message_number>{{ number }}</IBAG_message_number>
{% if referenced %}
  <IBAG_referenced_message_number>{{ referenced.reference }}</IBAG_referenced_message_number>
  <IBAG_referenced_message_cap_identifier>{{ referenced.notice_id }}</IBAG_referenced_message_cap_identifier>
{% endif %}
{% if notice %}
  <IBAG_sender>{{ notice.bulletin.sender }}</IBAG_sender>
{% endif %}
  <IBAG_sent_date_time>{{ sent }}</IBAG_sent_date_time>
{# IBAG has no status for an exercise, and one must never pass for Actual. #}
  <IBAG_status>{{ "System" if not notice else "Network Test" if notice.bulletin.exercise else "Actual" }}</IBAG_status>
  <IBAG_message_type>{{ message_type }}</IBAG_message_type>
{% if message_type in ("Alert", "Update") %}
  <IBAG_note>MessageIdentifier={{ notice.message_id }} SerialNumber={{ notice.serial }}</IBAG_note>
{% endif %}
{% if notice %}
  {% if notice.bulletin.cap_url %}
  <IBAG_cap_alert_uri>{{ notice.bulletin.cap_url }}</IBAG_cap_alert_uri>
  {% endif %}
  <IBAG_cap_identifier>{{ identifier }}</IBAG_cap_identifier>
  <IBAG_cap_sent_date_time>{{ notice.bulletin.sent | taipei("iso") }}</IBAG_cap_sent_date_time>
{% endif %}
{% if message_type in ("Alert", "Update") %}
  {% set block = notice.block %}
  {% set codes = {"tsunami": "TSW", "earthquake": "EQW", "thunderstorm": "SVR", "typhoon": "HUW", "rainfall": "FFW"} %}
  <IBAG_alert_info>
    <IBAG_category>{{ categories[0] }}</IBAG_category>
    <IBAG_event_code>{{ codes.get(notice.bulletin.hazard, "EQW" if "地震" in block.event else "LAE") }}</IBAG_event_code>
  {# The schema has only the two highest values of each. #}
    <IBAG_severity>{{ "Extreme" if block.level == "red" or block.severity == "Extreme" else "Severe" }}</IBAG_severity>
    <IBAG_urgency>{{ "Immediate" if block.urgency == "Immediate" else "Expected" }}</IBAG_urgency>
    <IBAG_certainty>{{ "Observed" if block.certainty == "Observed" else "Likely" }}</IBAG_certainty>
    <IBAG_expires_date_time>{{ notice.expires | taipei("iso") }}</IBAG_expires_date_time>
  {% if block.sender_name %}
    <IBAG_sender_name>{{ block.sender_name }}</IBAG_sender_name>
  {% endif %}
    <IBAG_text_language>{{ "English" if notice.text.isascii() else "Chinese" }}</IBAG_text_language>
    <IBAG_text_alert_message_length>{{ notice.text.encode() | length }}</IBAG_text_alert_message_length>
    <IBAG_text_alert_message>{{ notice.text }}</IBAG_text_alert_message>
    <IBAG_channel_category>{{ channel_category }}</IBAG_channel_category>
    <IBAG_Alert_Area>
      <IBAG_area_description>{{ notice.area.description }}</IBAG_area_description>
  {% for polygon in polygons %}
      <IBAG_polygon>{{ polygon }}</IBAG_polygon>
  {% endfor %}
  {% for circle in circles %}
      <IBAG_circle>{{ circle }}</IBAG_circle>
  {% endfor %}
  {% for code in notice.area.geocodes %}
      <IBAG_geocode>{{ code }}</IBAG_geocode>
  {% endfor %}
    </IBAG_Alert_Area>
  </IBAG_alert_info>
{% endif %}
</IBAG_Alert_Attributes>
