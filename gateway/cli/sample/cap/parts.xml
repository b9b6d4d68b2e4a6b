{% macro classification(category, event, response, urgency, severity, certainty) %}
<language>zh-TW</language>
    <category>{{ category }}</category>
    <event>{{ event }}</event>
    <responseType>{{ response }}</responseType>
    <urgency>{{ urgency }}</urgency>
    <severity>{{ severity }}</severity>
    <certainty>{{ certainty }}</certainty>
{%- endmacro %}

{% macro validity(code, expires) %}
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>{{ code }}</value></eventCode>
    <effective>{{ sent.isoformat() }}</effective>
    <onset>{{ sent.isoformat() }}</onset>
    <expires>{{ expires.isoformat() }}</expires>
    <senderName>範例氣象署</senderName>
{%- endmacro %}

{% macro parameter(name, value) %}
<parameter><valueName>{{ name }}</valueName><value>{{ value }}</value></parameter>
{%- endmacro %}

{% macro colour(name) %}
{{ parameter("alert_color", name) }}
    {{ parameter("website_color", {"紅色": "255,0,0", "橙色": "255,128,0", "黃色": "255,255,0"}[name]) }}
{%- endmacro %}

{% macro area(name, codes) %}
<area>
      <areaDesc>{{ name }}</areaDesc>
      {% for code in codes.split() %}
      <geocode><valueName>Taiwan_Geocode_103</valueName><value>{{ code }}</value></geocode>
      {% endfor %}
    </area>
{%- endmacro %}

{% macro shape(name, polygon) %}
<area>
      <areaDesc>{{ name }}</areaDesc>
      <polygon>{{ polygon }}</polygon>
    </area>
{%- endmacro %}
