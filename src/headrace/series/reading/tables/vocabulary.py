"""What columns are called, in the languages of the markets. Each pattern is for a name's key or its plain words."""

import re

TIME = re.compile(
    r"date|dato|datum|time|tid|zeit|stamp|day$|^dag$|^tag$|mtu|hour|start|period|delivery|utc|unix|epoch|^from$|^von$"
)
HOUR = re.compile(
    r"(delivery|trading|settlement)?(hours?|hr|he?|stunde|timer?|timme|heure|ora|hora|periode?|quarter(hour)?|mtu"
    r"|uhrzeit|zeit|klokkeslett|kl)(of(the)?day|number|no|ending|beginning|cet|cetcest|eet|utc)?"
)
END = re.compile(r"\b(end|ending|ende|bis|to|til|till|until|slutt|he)\b|^end(date|time)|(delivery|period|interval)end")
SIDE_TIME = re.compile(r"created|update|issue|publish|version|export|modified|auftreten|intraday|trade ?da|auction")
YEAR = re.compile(r"year|yyyy|yy|år|aar|jahr|année")
MONTH = re.compile(r"month|mm|måned|månad|mnd|monat|mois")
DAY = re.compile(r"day|dd|dag|tag|jour")
SEQUENCE = re.compile(r"sequence")
UNIT = re.compile(r"(parameter|price)?(units?|einheit|enhet|unité)|currency|valuta|währung|curr|ccy")
ZONE = re.compile(r"timezone|tz|zeitzone|tidssone|(utc)?offset")
IDENTITY = re.compile(
    r"(price|bidding|delivery|market)?(area|zone|region|country|område)(code|name)?|mapcode|gebiet"
    r"|(stations?|stasjons?|gauge)(id|no|nr|nummer|number|name|navn)?|parameter(name)?|zeitreihe|variable|series"
    r"|reservoir|magasin|river|gewässer"
)
NOT_A_VALUE = re.compile(
    r"korrigert|kontrollert|correction|quality(code|flag)?|kvalitet|qualität|flags?|status|freigabestatus|id|no|nr"
    r"|index|indexlevel\d|unnamed\d*|row|version|revision|week|uke|weekday|resolution|position"
)
