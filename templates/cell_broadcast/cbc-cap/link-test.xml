{# Keep status Test and add no info: nothing here may ever be broadcast. #}
<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>{{ identifier }}</identifier>
  <sender>{{ sender }}</sender>
  <sent>{{ sent }}</sent>
  <status>Test</status>
  <msgType>Alert</msgType>
  <scope>Restricted</scope>
  <restriction>連線測試，請勿廣播。Link test: do not broadcast.</restriction>
</alert>
