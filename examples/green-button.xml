<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">
  <id>urn:example:feed</id>
  <title>Half an hour of one meter</title>
  <updated>2024-07-02T00:00:00Z</updated>
  <entry>
    <link rel="self" href="UsagePoint/1"/>
    <link rel="related" href="UsagePoint/1/MeterReading"/>
    <title>Main meter</title>
    <content>
      <espi:UsagePoint>
        <espi:ServiceCategory><espi:kind>0</espi:kind></espi:ServiceCategory>
      </espi:UsagePoint>
    </content>
  </entry>
  <entry>
    <link rel="self" href="UsagePoint/1/MeterReading/1"/>
    <link rel="related" href="UsagePoint/1/MeterReading/1/IntervalBlock"/>
    <link rel="related" href="ReadingType/1"/>
    <content><espi:MeterReading/></content>
  </entry>
  <entry>
    <link rel="self" href="ReadingType/1"/>
    <content>
      <espi:ReadingType>
        <espi:accumulationBehaviour>4</espi:accumulationBehaviour>
        <espi:flowDirection>1</espi:flowDirection>
        <espi:intervalLength>900</espi:intervalLength>
        <espi:powerOfTenMultiplier>-1</espi:powerOfTenMultiplier>
        <espi:uom>72</espi:uom>
      </espi:ReadingType>
    </content>
  </entry>
  <entry>
    <link rel="self" href="UsagePoint/1/MeterReading/1/IntervalBlock/1"/>
    <content>
      <espi:IntervalBlock>
        <espi:IntervalReading>
          <espi:timePeriod><espi:duration>900</espi:duration><espi:start>1719849600</espi:start></espi:timePeriod>
          <espi:value>4125</espi:value>
        </espi:IntervalReading>
        <espi:IntervalReading>
          <espi:timePeriod><espi:duration>900</espi:duration><espi:start>1719850500</espi:start></espi:timePeriod>
          <espi:value>3980</espi:value>
        </espi:IntervalReading>
      </espi:IntervalBlock>
    </content>
  </entry>
</feed>
