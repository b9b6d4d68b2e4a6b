-- Written by `python -m tests.formats.record`. Its checkpoints are signed by:
-- -----BEGIN PUBLIC KEY-----
-- MCowBQYDK2VwAyEAq3LPwfI7zzpjM1Q41Ogl3KXCdwBD2r9anmyiz9we2ko=
-- -----END PUBLIC KEY-----
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE alerts (
	id INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	chain BIGINT NOT NULL, 
	sender TEXT NOT NULL, 
	identifier TEXT NOT NULL, 
	sent DOUBLE NOT NULL, 
	status TEXT NOT NULL, 
	msg_type TEXT NOT NULL, 
	scope TEXT NOT NULL, 
	public BOOLEAN NOT NULL, 
	lifts BOOLEAN NOT NULL, 
	cites TEXT NOT NULL, 
	source TEXT NOT NULL, 
	channels TEXT NOT NULL, 
	zone TEXT NOT NULL, 
	received_at DOUBLE NOT NULL, 
	blob BIGINT NOT NULL, 
	content_digest TEXT NOT NULL, 
	event TEXT NOT NULL, 
	title TEXT NOT NULL, 
	hazard TEXT NOT NULL, 
	level TEXT NOT NULL, 
	counties TEXT NOT NULL, 
	expires DOUBLE NOT NULL, 
	findings TEXT NOT NULL, 
	web TEXT, 
	tv TEXT, 
	state TEXT NOT NULL, 
	reason TEXT, 
	ended_at DOUBLE, 
	replaced_by TEXT, 
	version BIGINT NOT NULL, event_number TEXT, coverage TEXT, facts TEXT, storm TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "alerts" VALUES(3,'31f1ce2fd4afe2a160d7becb',3,'weather@cwa.gov.tw','lifted',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000162164807325e+09,4,'0f4333fd8ccff8defeb0f8e2de52acbfe3aa6327a2143c560297db18a53e8d2e','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0,"shore":[],"level":"orange","precedence":0,"stock":false}]','cancelled','cancelled',1.77684000173702216144e+09,'04a79205198422780bdcd916',3,NULL,'{"warned":"10015010 10015040 10015050 10015110","shore":"","unplaced":false,"lifts":"","warns":true}','{"after_warning":null,"warned":null,"rung":"","warning_texts":"","warning_missed":false,"left_land_warning":"","lifted":"","lifts_published":false,"site_only":false,"correction":null,"restarts":[]}',NULL);
INSERT INTO "alerts" VALUES(9,'04a79205198422780bdcd916',3,'weather@cwa.gov.tw','lifting',1776840000.0,'Actual','Cancel','Public',1,1,'[["fefffa16200934e0ee694702",1776840000.0]]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000173702216144e+09,10,'e41ca814639a1442ae92d635f2bc074581ab72db1a95a782083f8cf89df06598','','','other','green','',1776861600.0,'[{"level":"warning","code":"info-missing","message":"the alert has no <info>","line":2,"clause":"CAP-TWP table 10, item 14","fix":"Add an info."}]','[]',NULL,'live',NULL,NULL,NULL,2,NULL,'{"warned":"","shore":"","unplaced":false,"lifts":"","warns":false}','{"after_warning":true,"warned":"10015010 10015040 10015050 10015110","rung":"10015010 10015040 10015050 10015110","warning_texts":"","warning_missed":false,"left_land_warning":"","lifted":"","lifts_published":true,"site_only":false,"correction":null,"restarts":[]}',NULL);
INSERT INTO "alerts" VALUES(15,'d0f56ceb41e83bcf156b3d3f',15,'weather@cwa.gov.tw','delivered',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000182764816281e+09,16,'a9d2e783c5d3ea607f4cbd646da29f350e7f60dbed3e4db587e531bdc61095a3','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0,"shore":[],"level":"orange","precedence":0,"stock":false}]','live',NULL,NULL,NULL,4,NULL,'{"warned":"10015010 10015040 10015050 10015110","shore":"","unplaced":false,"lifts":"","warns":true}','{"after_warning":null,"warned":null,"rung":"","warning_texts":"","warning_missed":false,"left_land_warning":"","lifted":"","lifts_published":false,"site_only":false,"correction":null,"restarts":[]}',NULL);
INSERT INTO "alerts" VALUES(21,'e9eacb1c8ee8811a167e4945',21,'weather@cwa.gov.tw','held',1776839100.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.7768400019010014534e+09,22,'0182240ca20337993639d89bf3842053bf72e04dcf314972f555e661fda4edec','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776842700.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776842700.0,"shore":[],"level":"orange","precedence":0,"stock":false}]','live',NULL,NULL,NULL,5,NULL,'{"warned":"10015010 10015040 10015050 10015110","shore":"","unplaced":false,"lifts":"","warns":true}','{"after_warning":null,"warned":null,"rung":"","warning_texts":"","warning_missed":false,"left_land_warning":"","lifted":"","lifts_published":false,"site_only":false,"correction":null,"restarts":[]}',NULL);
INSERT INTO "alerts" VALUES(26,'cfcc88984c4717e998015020',26,'weather@cwa.gov.tw','waiting',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000195379972458e+09,27,'2cde74dba1aa407b791271d0dce81972f163a222e42109174271da008853b781','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0,"shore":[],"level":"orange","precedence":0,"stock":false}]','live',NULL,NULL,NULL,6,NULL,'{"warned":"10015010 10015040 10015050 10015110","shore":"","unplaced":false,"lifts":"","warns":true}','{"after_warning":null,"warned":null,"rung":"","warning_texts":"","warning_missed":false,"left_land_warning":"","lifted":"","lifts_published":false,"site_only":false,"correction":null,"restarts":[]}',NULL);
CREATE TABLE audit (
	seq INTEGER NOT NULL, 
	at DOUBLE NOT NULL, 
	kind TEXT NOT NULL, 
	actor TEXT, 
	alert BIGINT, 
	delivery BIGINT, 
	partner TEXT, 
	channel TEXT, 
	state TEXT, 
	hash TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "audit" VALUES(1,1.7768400007058172226e+09,'node_started',NULL,NULL,NULL,NULL,NULL,NULL,'fdaf7cc2cc282c8c515dac3ee9012906fe10632f6b2c810f87eec6028e8e8b56','{"seq":1,"at":"2026-04-22T14:40:00.705+08:00","kind":"node_started","node":"node-27052-a6b008","sources":["cwa"],"partners":["carrier"]}');
INSERT INTO "audit" VALUES(2,1.77684000158593893058e+09,'user_added','test',NULL,NULL,NULL,NULL,NULL,'daacb99b33034479b8d49142a76546d87b501b5714e88ae35c7f1e4f58cb3a16','{"seq":2,"at":"2026-04-22T14:40:01.585+08:00","kind":"user_added","actor":"test","user":"operator","role":"operator"}');
INSERT INTO "audit" VALUES(3,1.77684000158593893058e+09,'token_issued','test',NULL,NULL,NULL,NULL,NULL,'50caaa019765e525f7094c673b61a9799dcf7ba450b88fcd5938329aacbc6fcd','{"seq":3,"at":"2026-04-22T14:40:01.585+08:00","kind":"token_issued","actor":"test","user":"operator","token_id":2}');
INSERT INTO "audit" VALUES(4,1.77684000162164807325e+09,'received',NULL,3,NULL,NULL,NULL,NULL,'70bebdf02f9201646e604a7c8c67c1b5d38c78b505ffbccb75c34ac22835449c','{"seq":4,"at":"2026-04-22T14:40:01.621+08:00","kind":"received","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","key":"31f1ce2fd4afe2a160d7becb","source":"cwa","origin":"127.0.0.1","blob":4,"digest":"b124f4fa307548892d8163e2d5c5ddf05f9f6d35f333d8db92c5ffa743f6afd9","size":1433,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(5,1.77684000162164807325e+09,'queued',NULL,3,8,'carrier','cell_broadcast','pending','02a091a00beaa465a10b2d3a197d79702aef77fd7a2e88a955a24ce6a334b12f','{"seq":5,"at":"2026-04-22T14:40:01.621+08:00","kind":"queued","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","delivery":8,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"dad8d2e1b3d38cab3402d94bd0d5a327","message_id":911,"reason":"channel_parameter","digest":"9d59eb9a3b63c31f5bc51a6060267c583695ec92b67f9a61e5ecdf075b7af3ef","serial":16400,"people_meant":164325,"people_added":0}');
INSERT INTO "audit" VALUES(6,1.77684000162164807325e+09,'routed',NULL,3,NULL,NULL,NULL,'live','a063b874cf38a6a058a7b597ee8f40eeb59cabf6345a4bcef4916934679fee8a','{"seq":6,"at":"2026-04-22T14:40:01.621+08:00","kind":"routed","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(7,1.77684000168384695055e+09,'attempt',NULL,3,8,'carrier','cell_broadcast','delivered','70f13f959893cc2911f03296b7d94b926b6c924407fa4358eb6eb9ca9afc334f','{"seq":7,"at":"2026-04-22T14:40:01.683+08:00","kind":"attempt","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","delivery":8,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:01.654+08:00","duration_ms":16.3,"key":"dad8d2e1b3d38cab3402d94bd0d5a327","digest":"9d59eb9a3b63c31f5bc51a6060267c583695ec92b67f9a61e5ecdf075b7af3ef","node":"node-27052-a6b008"}');
INSERT INTO "audit" VALUES(8,1.77684000173702216144e+09,'received',NULL,9,NULL,NULL,NULL,NULL,'65731b52d90a0e8f917d12a350fa0b60e16f22e85b217b687c050ac555e267a2','{"seq":8,"at":"2026-04-22T14:40:01.737+08:00","kind":"received","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","key":"04a79205198422780bdcd916","source":"cwa","origin":"127.0.0.1","blob":10,"digest":"e7ce3b24efb5da027dd8e079432d359ca94592cfce937d51ff4bf24258ab692d","size":382,"findings":["info-missing"]}');
INSERT INTO "audit" VALUES(9,1.77684000173702216144e+09,'alert_ended',NULL,3,NULL,NULL,NULL,'cancelled','dd86be41aa65964080b1fce10abef866862c113fa5432660541bcb40d1f021ba','{"seq":9,"at":"2026-04-22T14:40:01.737+08:00","kind":"alert_ended","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","state":"cancelled","reason":"cancelled","replaced_by":"lifting"}');
INSERT INTO "audit" VALUES(10,1.77684000173702216144e+09,'queued',NULL,9,14,'carrier','cell_broadcast','pending','05826a8b1e337b28f2474b665fd2791c339adad21bdb14b324804439ff25bbb9','{"seq":10,"at":"2026-04-22T14:40:01.737+08:00","kind":"queued","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","delivery":14,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"stop","cause":"cancelled","key":"8aea2763548c9781b96657ca168a2696","replaces":[8],"reason":"got_earlier_alert","digest":"ae50685dae6a53b7a0aa0a439c7d0afb14dd692b81c129459c8989b13e774a02"}');
INSERT INTO "audit" VALUES(11,1.77684000173702216144e+09,'routed',NULL,9,NULL,NULL,NULL,'live','e99b457ea27bcf710a2b27958b568211e58582f2aa50293d4aea000641623704','{"seq":11,"at":"2026-04-22T14:40:01.737+08:00","kind":"routed","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","state":"live","channels":{},"published":["web"]}');
INSERT INTO "audit" VALUES(12,1.77684000179766678814e+09,'attempt',NULL,9,14,'carrier','cell_broadcast','delivered','a3018ea4edfac8239d54702525771025801978a43ee91af2d1b280dc62513b7d','{"seq":12,"at":"2026-04-22T14:40:01.797+08:00","kind":"attempt","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","delivery":14,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:01.785+08:00","duration_ms":9.1,"key":"8aea2763548c9781b96657ca168a2696","digest":"ae50685dae6a53b7a0aa0a439c7d0afb14dd692b81c129459c8989b13e774a02","node":"node-27052-a6b008"}');
INSERT INTO "audit" VALUES(13,1.77684000182764816281e+09,'received',NULL,15,NULL,NULL,NULL,NULL,'e455b3b1205831515ac38e2be2e8547b8e78159e4fed8ddeefbdd08a88145f02','{"seq":13,"at":"2026-04-22T14:40:01.827+08:00","kind":"received","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","key":"d0f56ceb41e83bcf156b3d3f","source":"cwa","origin":"127.0.0.1","blob":16,"digest":"2a55eb8f05d12a1a5cd05b386717f63f614e0318565555ab6d8bc46cfe0c20d1","size":1436,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(14,1.77684000182764816281e+09,'queued',NULL,15,20,'carrier','cell_broadcast','pending','e5a62d77f92a56ef64dcb8639f9df537534474d516c66cfb1e9ae5e65bdfee98','{"seq":14,"at":"2026-04-22T14:40:01.827+08:00","kind":"queued","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","delivery":20,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"4fcc5451339f98a3b02e23590d7757e2","message_id":911,"reason":"channel_parameter","digest":"e67fb475fd90d7c83e79617df85ece0055ba50345fcdd952ab2960c57f3ce785","serial":16416,"people_meant":164325,"people_added":0}');
INSERT INTO "audit" VALUES(15,1.77684000182764816281e+09,'routed',NULL,15,NULL,NULL,NULL,'live','af3d968c48debc174bb96a79d235e6508dec7f79a6ac805052fd50794f4aa9a7','{"seq":15,"at":"2026-04-22T14:40:01.827+08:00","kind":"routed","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(16,1.77684000186063885688e+09,'attempt',NULL,15,20,'carrier','cell_broadcast','delivered','d73cbf44413c9a2230985e998712114ac0ea4734a2c96d52d039187f0ac738b1','{"seq":16,"at":"2026-04-22T14:40:01.860+08:00","kind":"attempt","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","delivery":20,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:01.850+08:00","duration_ms":9.6,"key":"4fcc5451339f98a3b02e23590d7757e2","digest":"e67fb475fd90d7c83e79617df85ece0055ba50345fcdd952ab2960c57f3ce785","node":"node-27052-a6b008"}');
INSERT INTO "audit" VALUES(17,1.7768400019010014534e+09,'received',NULL,21,NULL,NULL,NULL,NULL,'7088c3581fe23aa2adcbb34b7efde490140812569cb4be0fd192669b4219670a','{"seq":17,"at":"2026-04-22T14:40:01.901+08:00","kind":"received","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","key":"e9eacb1c8ee8811a167e4945","source":"cwa","origin":"127.0.0.1","blob":22,"digest":"fbb03e5d95607a16474f9103e003801239a4359167a028ff12ca6b9947e19bf3","size":1431,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(18,1.7768400019010014534e+09,'held',NULL,21,25,'carrier','cell_broadcast','held','f1289675a671f148cb9703ffa615fb62c8ef706c1587426836fa0c1ae60c7c48','{"seq":18,"at":"2026-04-22T14:40:01.901+08:00","kind":"held","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","delivery":25,"partner":"carrier","channel":"cell_broadcast","state":"held","action":"show","key":"2a9a628021730a468e475595909bdb65","message_id":911,"holds":["sent_long_ago"],"text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","people_meant":164325,"reason":"sent_long_ago"}');
INSERT INTO "audit" VALUES(19,1.7768400019010014534e+09,'routed',NULL,21,NULL,NULL,NULL,'live','e903d831799be91621c6464c2fdf78862deee68d1dcf1fe5f7c03886cce5ad1f','{"seq":19,"at":"2026-04-22T14:40:01.901+08:00","kind":"routed","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(20,1.77684000195379972458e+09,'received',NULL,26,NULL,NULL,NULL,NULL,'462028ac9c15887b30effcadeb3d5c450d26d1306bb3161e70f60b29acb5c4e4','{"seq":20,"at":"2026-04-22T14:40:01.953+08:00","kind":"received","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","key":"cfcc88984c4717e998015020","source":"cwa","origin":"127.0.0.1","blob":27,"digest":"cf8f023a4a7ae357b30b154b443cbff68a15fc9d2c89390d09e8df8dc08b6545","size":1434,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(21,1.77684000195379972458e+09,'queued',NULL,26,31,'carrier','cell_broadcast','pending','77cabb651e6afdbf56cbf3becc0093554d1d6457678163b882ed7cfd0fe75fac','{"seq":21,"at":"2026-04-22T14:40:01.953+08:00","kind":"queued","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","delivery":31,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"1f75809a7ce1b42c06e98a35395076ad","message_id":911,"reason":"channel_parameter","digest":"f57692617d5e8e5fb8f7c6554cf8cd7efe759df926abf2702e8677d68d520fce","serial":16432,"people_meant":164325,"people_added":0}');
INSERT INTO "audit" VALUES(22,1.77684000195379972458e+09,'routed',NULL,26,NULL,NULL,NULL,'live','7ed43e58c39aca8a9155d9c4ccdd1711d2ea7dbf6975c141fe408775513e98bf','{"seq":22,"at":"2026-04-22T14:40:01.953+08:00","kind":"routed","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(23,1.77684000198960733414e+09,'attempt',NULL,26,31,'carrier','cell_broadcast','pending','1c4e5e3f044a9dbbbf323942705ba02544b9ee1f545a2efdfad0cb78a1e6e99b','{"seq":23,"at":"2026-04-22T14:40:01.989+08:00","kind":"attempt","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","delivery":31,"partner":"carrier","channel":"cell_broadcast","state":"pending","attempt":1,"outcome":"retry","reply":"HTTP 503: simulated reply","started":"2026-04-22T14:40:01.974+08:00","duration_ms":11.3,"key":"1f75809a7ce1b42c06e98a35395076ad","digest":"f57692617d5e8e5fb8f7c6554cf8cd7efe759df926abf2702e8677d68d520fce","node":"node-27052-a6b008"}');
INSERT INTO "audit" VALUES(24,1.77684000202906107902e+09,'node_stopped',NULL,NULL,NULL,NULL,NULL,NULL,'bb00c3905ea056fc8205a6e53b48bbb0570025ad7506622f15c8621db9d5093b','{"seq":24,"at":"2026-04-22T14:40:02.029+08:00","kind":"node_stopped","node":"node-27052-a6b008"}');
CREATE TABLE audit_spans (
	block INTEGER NOT NULL, 
	first_seq INTEGER NOT NULL, 
	last_seq BIGINT NOT NULL, 
	earliest DOUBLE NOT NULL, 
	latest DOUBLE NOT NULL, 
	first_alert BIGINT, 
	last_alert BIGINT, 
	kind TEXT NOT NULL, 
	actor TEXT, 
	partner TEXT, 
	channel TEXT, 
	state TEXT, 
	PRIMARY KEY (block, first_seq)
)
 WITHOUT ROWID

;
CREATE TABLE blobs (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "blobs" VALUES(4,'b124f4fa307548892d8163e2d5c5ddf05f9f6d35f333d8db92c5ffa743f6afd9',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>lifted</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(7,'9d59eb9a3b63c31f5bc51a6060267c583695ec92b67f9a61e5ecdf075b7af3ef',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>31f1ce2fd4afe2a160d7becb-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:01+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,lifted,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16400</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(10,'e7ce3b24efb5da027dd8e079432d359ca94592cfce937d51ff4bf24258ab692d',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>lifting</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Cancel</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<references>weather@cwa.gov.tw,lifted,2026-04-22T14:40:00+08:00</references>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(13,'ae50685dae6a53b7a0aa0a439c7d0afb14dd692b81c129459c8989b13e774a02',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>04a79205198422780bdcd916-xc11</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:01+08:00</sent>
  <status>Actual</status>
  <msgType>Cancel</msgType>
  <source>weather@cwa.gov.tw,lifting,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <references>cap-gateway,31f1ce2fd4afe2a160d7becb-c0,2026-04-22T14:40:01+08:00</references>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(16,'2a55eb8f05d12a1a5cd05b386717f63f614e0318565555ab6d8bc46cfe0c20d1',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>delivered</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(19,'e67fb475fd90d7c83e79617df85ece0055ba50345fcdd952ab2960c57f3ce785',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>d0f56ceb41e83bcf156b3d3f-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:01+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,delivered,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16416</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(22,'fbb03e5d95607a16474f9103e003801239a4359167a028ff12ca6b9947e19bf3',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>held</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:25:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:25:00+08:00</effective>
<expires>2026-04-22T15:25:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(27,'cf8f023a4a7ae357b30b154b443cbff68a15fc9d2c89390d09e8df8dc08b6545',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>waiting</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(30,'f57692617d5e8e5fb8f7c6554cf8cd7efe759df926abf2702e8677d68d520fce',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>cfcc88984c4717e998015020-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:01+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,waiting,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16432</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
CREATE TABLE chain_members (
	name TEXT NOT NULL, 
	sent DOUBLE NOT NULL, 
	chain BIGINT NOT NULL, 
	PRIMARY KEY (name, sent)
)
 WITHOUT ROWID

;
INSERT INTO "chain_members" VALUES('365f7c43f8c175d85cfe0456',1776840000.0,3);
INSERT INTO "chain_members" VALUES('fefffa16200934e0ee694702',1776840000.0,3);
INSERT INTO "chain_members" VALUES('f7aca2da6bb2a1bd9ed41aa2',1776840000.0,15);
INSERT INTO "chain_members" VALUES('6ec00e22b78962cf117fe568',1776839100.0,21);
INSERT INTO "chain_members" VALUES('02b48ce5f5567f6231af2d0d',1776840000.0,26);
CREATE TABLE checkpoints (
	id INTEGER NOT NULL, 
	seq BIGINT NOT NULL, 
	purpose TEXT, 
	line TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "checkpoints" VALUES(1,1,NULL,'{"checkpoint":"{\"seq\":1,\"hash\":\"fdaf7cc2cc282c8c515dac3ee9012906fe10632f6b2c810f87eec6028e8e8b56\",\"at\":\"2026-04-22T14:40:01.455+08:00\",\"key\":\"ab72cfc1f23bcf3a63335438d4e825dca5c2770043dabf5a9e6ca2cfdc1eda4a\"}","signature":"8d187f2102291b5e4dd3a7fc0ebd706cf99ca0b31bba9e5d1b9c5f60b4a673977018fea77078e7c3df9f230814b78136b3c2d5458c257aeb9f4e6ed88be34801"}
');
INSERT INTO "checkpoints" VALUES(32,24,NULL,'{"checkpoint":"{\"seq\":24,\"hash\":\"bb00c3905ea056fc8205a6e53b48bbb0570025ad7506622f15c8621db9d5093b\",\"at\":\"2026-04-22T14:40:02.098+08:00\",\"key\":\"ab72cfc1f23bcf3a63335438d4e825dca5c2770043dabf5a9e6ca2cfdc1eda4a\"}","signature":"22479a541228700c870ea23666882b3dee33e0c4b3a1b8780f1af7051179b42988d670190bac63d579d780c12fd85a7bfeb34df0c9110eda709edd3f87ba8e0b"}
');
CREATE TABLE deliveries (
	id INTEGER NOT NULL, 
	alert BIGINT NOT NULL, 
	partner TEXT NOT NULL, 
	adapter TEXT NOT NULL, 
	channel TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	cause TEXT, 
	item INTEGER NOT NULL, 
	notice TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	turn BIGINT NOT NULL, 
	priority INTEGER NOT NULL, 
	replaces TEXT, 
	replay_of BIGINT, 
	requested_by TEXT, 
	created_at DOUBLE NOT NULL, 
	expires DOUBLE NOT NULL, 
	blob BIGINT, 
	content_type TEXT, 
	envelope TEXT, 
	reference TEXT, 
	message_id INTEGER, 
	serial INTEGER, 
	state TEXT NOT NULL, 
	reason TEXT, 
	due DOUBLE, 
	claimed_by TEXT, 
	attempts INTEGER NOT NULL, 
	reached BOOLEAN NOT NULL, 
	withdrawing BOOLEAN NOT NULL, 
	progress TEXT, 
	reply TEXT, 
	ended_at DOUBLE, 
	take_down_at DOUBLE, shown TEXT, awaited BOOLEAN, 
	PRIMARY KEY (id)
);
INSERT INTO "deliveries" VALUES(8,3,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'31f1ce2fd4afe2a160d7becb-c0','dad8d2e1b3d38cab3402d94bd0d5a327',5,4,NULL,NULL,NULL,1.77684000162164807325e+09,1776843600.0,7,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,31f1ce2fd4afe2a160d7becb-c0,2026-04-22T14:40:01+08:00',911,16400,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.77684000167053341868e+09,NULL,'{"title":"雷雨即時訊息","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","level":"orange","milder":{},"townships":"10015010 10015040 10015050 10015110","shore":"","places":"10015010001 10015010003 10015010004 10015010005 10015010006 10015010007 10015010008 10015010009 10015010010 10015010012 10015010013 10015010014 10015010015 10015010016 10015010017 10015010018 10015010019 10015010020 10015010021 10015010022 10015010023 10015010024 10015010025 10015010027 10015010028 10015010029 10015010030 10015010031 10015010032 10015010033 10015010034 10015010035 10015010036 10015010037 10015010038 10015010039 10015010040 10015010041 10015010042 10015010043 10015010044 10015040005 10015040006 10015040007 10015050001 10015050002 10015050003 10015050004 10015050005 10015050006 10015050007 10015050008 10015050010 10015050011 10015050012 10015050013 10015050014 10015050015 10015050016 10015050017 10015110004","part":0,"edition":0}',NULL);
INSERT INTO "deliveries" VALUES(14,9,'carrier','cbc-cap','cell_broadcast','stop','cancelled',0,'04a79205198422780bdcd916-xc11','8aea2763548c9781b96657ca168a2696',11,1,'[8]',NULL,NULL,1.77684000173702216144e+09,1776843600.0,13,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,04a79205198422780bdcd916-xc11,2026-04-22T14:40:01+08:00',NULL,NULL,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.7768400017949688434e+09,NULL,NULL,NULL);
INSERT INTO "deliveries" VALUES(20,15,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'d0f56ceb41e83bcf156b3d3f-c0','4fcc5451339f98a3b02e23590d7757e2',17,4,NULL,NULL,NULL,1.77684000182764816281e+09,1776843600.0,19,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,d0f56ceb41e83bcf156b3d3f-c0,2026-04-22T14:40:01+08:00',911,16416,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.77684000186013245584e+09,NULL,'{"title":"雷雨即時訊息","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","level":"orange","milder":{},"townships":"10015010 10015040 10015050 10015110","shore":"","places":"10015010001 10015010003 10015010004 10015010005 10015010006 10015010007 10015010008 10015010009 10015010010 10015010012 10015010013 10015010014 10015010015 10015010016 10015010017 10015010018 10015010019 10015010020 10015010021 10015010022 10015010023 10015010024 10015010025 10015010027 10015010028 10015010029 10015010030 10015010031 10015010032 10015010033 10015010034 10015010035 10015010036 10015010037 10015010038 10015010039 10015010040 10015010041 10015010042 10015010043 10015010044 10015040005 10015040006 10015040007 10015050001 10015050002 10015050003 10015050004 10015050005 10015050006 10015050007 10015050008 10015050010 10015050011 10015050012 10015050013 10015050014 10015050015 10015050016 10015050017 10015110004","part":0,"edition":0}',NULL);
INSERT INTO "deliveries" VALUES(25,21,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'e9eacb1c8ee8811a167e4945-c0','2a9a628021730a468e475595909bdb65',23,4,NULL,NULL,NULL,1.7768400019010014534e+09,1776842700.0,NULL,NULL,'{"channel":"cell_broadcast","number":0,"infos":[0],"reason":"channel_parameter","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","message_id":911,"holds":["sent_long_ago"],"notes":[]}',NULL,911,NULL,'held','sent_long_ago',NULL,NULL,0,0,0,NULL,NULL,NULL,NULL,'{"title":"雷雨即時訊息","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","level":"orange","milder":{},"townships":"10015010 10015040 10015050 10015110","shore":"","places":"","part":0,"edition":0}',NULL);
INSERT INTO "deliveries" VALUES(31,26,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'cfcc88984c4717e998015020-c0','1f75809a7ce1b42c06e98a35395076ad',28,4,NULL,NULL,NULL,1.77684000195379972458e+09,1776843600.0,30,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,cfcc88984c4717e998015020-c0,2026-04-22T14:40:01+08:00',911,16432,'pending',NULL,1.77684006198960733413e+09,NULL,1,0,0,NULL,'HTTP 503: simulated reply',NULL,NULL,'{"title":"雷雨即時訊息","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","level":"orange","milder":{},"townships":"10015010 10015040 10015050 10015110","shore":"","places":"10015010001 10015010003 10015010004 10015010005 10015010006 10015010007 10015010008 10015010009 10015010010 10015010012 10015010013 10015010014 10015010015 10015010016 10015010017 10015010018 10015010019 10015010020 10015010021 10015010022 10015010023 10015010024 10015010025 10015010027 10015010028 10015010029 10015010030 10015010031 10015010032 10015010033 10015010034 10015010035 10015010036 10015010037 10015010038 10015010039 10015010040 10015010041 10015010042 10015010043 10015010044 10015040005 10015040006 10015040007 10015050001 10015050002 10015050003 10015050004 10015050005 10015050006 10015050007 10015050008 10015050010 10015050011 10015050012 10015050013 10015050014 10015050015 10015050016 10015050017 10015110004","part":0,"edition":0}',NULL);
CREATE TABLE head (
	id INTEGER NOT NULL, 
	last_id BIGINT NOT NULL, 
	audit_seq BIGINT NOT NULL, 
	audit_hash TEXT NOT NULL, 
	alerts_version BIGINT NOT NULL, 
	paused TEXT NOT NULL, gap_until DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "head" VALUES(1,32,24,'bb00c3905ea056fc8205a6e53b48bbb0570025ad7506622f15c8621db9d5093b',6,'[]',NULL);
CREATE TABLE memory (
	owner TEXT NOT NULL, 
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (owner, name)
);
INSERT INTO "memory" VALUES('sources','cwa','{"watched_since":1776840001.3255875,"alert_at":null}');
CREATE TABLE nodes (
	id TEXT NOT NULL, 
	started_at DOUBLE NOT NULL, 
	lease_until DOUBLE NOT NULL, 
	partners TEXT NOT NULL, 
	PRIMARY KEY (id)
);
CREATE TABLE requests (
	id INTEGER NOT NULL, 
	kind TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	terms TEXT NOT NULL, 
	steps TEXT NOT NULL, 
	state TEXT NOT NULL, 
	requested_by TEXT NOT NULL, 
	requested_at DOUBLE NOT NULL, 
	open_until DOUBLE, 
	decided_by TEXT, known_to TEXT, 
	PRIMARY KEY (id)
);
CREATE TABLE serials (
	message_id INTEGER NOT NULL, 
	number BIGINT NOT NULL, 
	used_until DOUBLE NOT NULL, 
	PRIMARY KEY (message_id, number)
)
 WITHOUT ROWID

;
INSERT INTO "serials" VALUES(911,1,1776843600.0);
INSERT INTO "serials" VALUES(911,2,1776843600.0);
INSERT INTO "serials" VALUES(911,3,1776843600.0);
CREATE TABLE steps_taken (
	request BIGINT NOT NULL, 
	place INTEGER NOT NULL, 
	step TEXT NOT NULL, 
	PRIMARY KEY (request, place)
)
 WITHOUT ROWID

;
CREATE TABLE tokens (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	label TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	expires DOUBLE, known_to TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "tokens" VALUES(2,'7b1ae5adeb093ed3868ae83a676e9773a7934205abc017b34c0d429fa1a1b0db','operator','',1.77684000158593893058e+09,NULL,NULL);
CREATE TABLE users (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	password TEXT, 
	disabled BOOLEAN NOT NULL, 
	created_at DOUBLE NOT NULL, partner TEXT, known_to TEXT, totp TEXT, 
	PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('operator','operator','$argon2id$v=19$m=19456,t=2,p=1$MSLOROwLZZgiVNC4jXcXuw$LFsO9zHPe2FH7r8nkaxPH8FK1HUpkLI/p5ejSoJ5fUs',0,1.77684000158593893058e+09,NULL,NULL,NULL);
CREATE INDEX alerts_by_chain ON alerts (chain);
CREATE INDEX alerts_by_expiry ON alerts (expires);
CREATE INDEX alerts_by_identifier ON alerts (identifier);
CREATE UNIQUE INDEX alerts_by_key ON alerts ("key");
CREATE INDEX alerts_by_sent ON alerts (sent);
CREATE INDEX alerts_by_version ON alerts (version);
CREATE INDEX audit_by_actor ON audit (actor) WHERE actor IS NOT NULL;
CREATE INDEX audit_by_alert ON audit (alert) WHERE alert IS NOT NULL;
CREATE INDEX audit_by_kind ON audit (kind);
CREATE INDEX audit_by_partner ON audit (partner) WHERE partner IS NOT NULL;
CREATE INDEX audit_by_time ON audit (at);
CREATE INDEX audit_undelivered ON audit (seq) WHERE state IN ('failed', 'expired');
CREATE INDEX members_by_chain ON chain_members (chain);
CREATE INDEX checkpoints_by_purpose ON checkpoints (purpose) WHERE purpose IS NOT NULL;
CREATE INDEX deliveries_by_alert ON deliveries (alert);
CREATE INDEX deliveries_by_operator ON deliveries (requested_by) WHERE requested_by IS NOT NULL;
CREATE INDEX deliveries_by_partner ON deliveries (partner);
CREATE INDEX deliveries_by_state ON deliveries (state);
CREATE INDEX deliveries_by_time ON deliveries (created_at);
CREATE INDEX deliveries_expiring ON deliveries (expires) WHERE due IS NOT NULL;
CREATE INDEX deliveries_in_flight ON deliveries (claimed_by) WHERE claimed_by IS NOT NULL;
CREATE INDEX deliveries_to_take_down ON deliveries (take_down_at) WHERE take_down_at IS NOT NULL;
CREATE INDEX deliveries_waiting ON deliveries (partner, priority, due) WHERE due IS NOT NULL;
CREATE INDEX requests_by_fingerprint ON requests (fingerprint);
CREATE INDEX requests_open ON requests (open_until) WHERE open_until IS NOT NULL;
CREATE UNIQUE INDEX tokens_by_digest ON tokens (digest);
CREATE TRIGGER audit_no_update BEFORE update ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_no_delete BEFORE delete ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE INDEX alerts_by_event_number ON alerts (event_number, sent) WHERE event_number IS NOT NULL;
CREATE INDEX deliveries_pending ON deliveries (alert, turn) WHERE state || '' = 'pending';
COMMIT;
