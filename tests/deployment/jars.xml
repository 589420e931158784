<?xml version="1.0" encoding="UTF-8"?>
<!-- One profile for each set of JARs that the deployment checks need. The version is that of the Hadoop client in the newest pyspark. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>hyperacl</groupId>
  <artifactId>deployment-jars</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <properties><hadoop>3.5.0</hadoop></properties>
  <profiles>
    <profile>
      <id>s3</id>
      <dependencies>
        <dependency><groupId>org.apache.hadoop</groupId><artifactId>hadoop-aws</artifactId><version>${hadoop}</version></dependency>
      </dependencies>
    </profile>
    <profile>
      <id>minicluster</id>
      <dependencies>
        <dependency><groupId>org.apache.hadoop</groupId><artifactId>hadoop-client-minicluster</artifactId><version>${hadoop}</version></dependency>
        <!-- The minicluster calls these, and its own pom leaves them out. -->
        <dependency><groupId>org.junit.jupiter</groupId><artifactId>junit-jupiter-api</artifactId><version>5.13.3</version></dependency>
        <dependency><groupId>org.bouncycastle</groupId><artifactId>bcpkix-jdk18on</artifactId><version>1.82</version></dependency>
        <dependency><groupId>org.mockito</groupId><artifactId>mockito-core</artifactId><version>4.11.0</version></dependency>
      </dependencies>
    </profile>
  </profiles>
</project>
