<?xml version="1.0" encoding="UTF-8"?>
<!-- Copies the GraphFrames JARs for the tests into .jars/spark4, or with -P spark3 into .jars/spark3:
     mvn -q -f tests/jars/pom.xml -P spark4 -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>hyperacl</groupId>
  <artifactId>test-jars</artifactId>
  <version>1</version>
  <packaging>pom</packaging>

  <profiles>
    <profile>
      <id>spark4</id>
      <activation><activeByDefault>true</activeByDefault></activation>
      <properties><spark>spark4</spark><scala>2.13</scala><graphframes>0.12.3</graphframes></properties>
    </profile>
    <profile>
      <id>spark3</id>
      <properties><spark>spark3</spark><scala>2.12</scala><graphframes>0.11.0</graphframes></properties>
    </profile>
  </profiles>

  <dependencies>
    <dependency>
      <groupId>io.graphframes</groupId>
      <artifactId>graphframes-${spark}_${scala}</artifactId>
      <version>${graphframes}</version>
    </dependency>
  </dependencies>

  <build>
    <defaultGoal>dependency:copy-dependencies</defaultGoal>
    <plugins>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>3.6.1</version>
        <configuration>
          <includeScope>runtime</includeScope>
          <excludeArtifactIds>scala-library,datasketches-java,datasketches-memory</excludeArtifactIds> <!-- Spark has them -->
          <outputDirectory>${project.basedir}/../../.jars/${spark}</outputDirectory>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
